//! Gives a boundary its own copy of a model's kind of boundary, where it has scalars or values of
//! parameters for itself. The copy is written in names of its own, so nothing else need know.

use super::formula::Formula;
use super::model::Model;
use super::scalar::Scalar;
use crate::error::Result;
use crate::origin::{Entries, Name};

impl Model {
    pub(super) fn copy_kinds(&mut self) -> Result<()> {
        let patterns: Vec<_> = self.scalars.0.extract_if(.., |s| s.1.for_each.is_some()).collect();
        for kind in patterns.iter().flat_map(|pattern| &pattern.1.for_each) {
            kind.among("kind of boundary", self.conditions.names())?;
        }
        let mut boundaries = std::mem::take(&mut self.settings.boundaries);
        let mut words: Vec<String> = Vec::new();
        for (boundary, entries) in &mut boundaries.0 {
            let mut word = boundary.text.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
            while words.contains(&word) || !crate::expr::is_name(&word) {
                word.insert(0, '_');
            }
            let is_value = |entry: &mut (Name, Formula)| {
                self.conditions.get(&entry.0.text).is_none()
                    && self.parameters.get(&entry.0.text).is_some()
            };
            let values = Entries(entries.0.extract_if(.., is_value).collect());
            let mut read = Vec::new();
            for entry in &mut entries.0 {
                let is_its =
                    |s: &&(Name, Scalar)| s.1.for_each.iter().any(|kind| kind.text == entry.0.text);
                let scalars: Vec<_> = patterns.iter().filter(is_its).cloned().collect();
                if !(scalars.is_empty() && values.0.is_empty()) {
                    read.extend(self.copy_kind(
                        [&boundary.text, &word],
                        entry,
                        &values,
                        scalars,
                    )?);
                }
            }
            if let Some((name, _)) = values.iter().find(|value| !read.contains(&value.0.text)) {
                return Err(name.origin.error(format!(
                    "no condition on `{}` reads `{}` itself; set it under [model]",
                    boundary.text, name.text
                )));
            }
            words.push(word);
        }
        self.settings.boundaries = boundaries;
        Ok(())
    }

    /// Points a `kind` to its copy for a boundary, which formulas know by a `word`. Returns the
    /// names that the kind reads.
    fn copy_kind(
        &mut self,
        [boundary, word]: [&str; 2],
        (kind, argument): &mut (Name, Formula),
        values: &Entries<Formula>,
        scalars: Vec<(Name, Scalar)>,
    ) -> Result<Vec<String>> {
        let mut conditions =
            self.conditions.0[kind.among("kind of boundary", self.conditions.names())?].1.clone();
        let own = |name: &Name| Name { text: format!("{word}_{}", name.text), ..name.clone() };
        let given = values.iter().map(|(name, value)| (name, value)).chain([(&*kind, &*argument)]);
        let all = given.clone().map(|entry| entry.0).chain(scalars.iter().map(|scalar| &scalar.0));
        let mut names: Vec<_> = all.map(|name| (name.text.clone(), own(name).text)).collect();
        names.push(("boundary".into(), format!("'{boundary}'")));
        for (name, value) in given {
            self.parameters.set(own(name), 0.into());
            self.settings.everywhere.set(own(name), value.clone());
        }
        let mut read = Vec::new();
        let mut rename = |formula: &mut Formula| {
            read.extend(formula.names(true).into_iter().map(String::from));
            formula.rename(&names);
        };
        conditions.0.iter_mut().flat_map(|entry| entry.1.formulas_mut()).for_each(&mut rename);
        for (name, mut scalar) in scalars {
            scalar.initial.iter_mut().chain([&mut scalar.formula]).for_each(&mut rename);
            self.scalars.set(own(&name), Scalar { for_each: None, ..scalar });
        }
        *kind = own(kind);
        self.conditions.set(kind.clone(), conditions);
        Ok(read)
    }
}

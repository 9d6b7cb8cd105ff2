//! The tables that define equations, which configs and plugins share, and `[model]` and `[data]`.

use std::path::Path;

use super::document::{Node, Value};
use super::files::Files;
use super::registry::Registry;
use super::{schema, settings};
use crate::error::{Error, Result};
use crate::io::csv::Sheet;
use crate::io::text;
use crate::origin::{Entries, Name};
use crate::physics::{
    Coefficients, Condition, Description, Field, Formula, Meaning, Model, Outset, Scalar, Scheme,
    Table, Term, interpolant,
};

impl Model {
    /// Reads a TOML plugin.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(&text::read(path.as_ref())?, path.as_ref())
    }

    /// A TOML plugin from its text; `path` names it in errors.
    pub fn parse(text: &str, path: impl AsRef<Path>) -> Result<Self> {
        let mut root = Node::parse(text, path.as_ref())?;
        schema::plugin().check(&mut root, "")?;
        definitions(&root)
    }
}

impl Table {
    /// Reads a CSV table with a row of names, and takes the columns of the `arguments` and of the
    /// `value` from it. A number that a config would warn of, as it may group thousands, is an error.
    pub fn read(path: impl AsRef<Path>, arguments: &[&str], value: &str) -> Result<Self> {
        let node = |value: Value| Node { value, origin: Default::default() };
        let text = |name: &&str| node(Value::Text((*name).to_owned()));
        let arguments = node(Value::List(arguments.iter().map(text).collect()));
        let keys = vec![("arguments".into(), arguments), ("column".into(), text(&value))];
        let path = path.as_ref();
        let mut doubts = Vec::new();
        let function = tabulated(&node(Value::Table(Entries(keys))), path, &mut doubts);
        doubts.pop().map_or(function, Err).map(Self).map_err(|error| error.in_file(path))
    }
}

fn each<T>(entries: &[(Name, Node)], read: impl Fn(&Node) -> Result<T>) -> Result<Entries<T>> {
    entries
        .iter()
        .map(|(name, node)| Ok((name.clone(), read(node)?)))
        .collect::<Result<_>>()
        .map(Entries)
}

fn formulas(entries: &[(Name, Node)]) -> Entries<Formula> {
    Entries(entries.iter().map(|(name, node)| (name.clone(), node.formula())).collect())
}

fn tables_of_formulas(entries: &[(Name, Node)]) -> Entries<Entries<Formula>> {
    Entries(entries.iter().map(|(name, node)| (name.clone(), formulas(node.entries()))).collect())
}

fn definitions(root: &Node) -> Result<Model> {
    let fields =
        root.within("field").iter().map(|(name, node)| Ok((name.clone(), field(name, node)?)));
    let warning = |node: &Node| {
        Ok((node.require("when")?.formula(), node.require("text")?.text().to_owned()))
    };
    Ok(Model {
        warnings: root.listed("warning").iter().map(warning).collect::<Result<_>>()?,
        outset: Outset::ALL
            .iter()
            .find(|known| Some(known.0) == root.get("outset").map(Node::text))
            .map_or(Outset::Given, |known| known.1),
        parameters: formulas(root.within("parameters")),
        requirements: formulas(root.within("require")),
        fields: Entries(fields.collect::<Result<_>>()?),
        scalars: each(root.within("scalar"), scalar)?,
        conditions: each(root.within("condition"), |kind| each(kind.entries(), condition))?,
        derived: formulas(root.within("derived")),
        balances: tables_of_formulas(root.within("balance")),
        ..Model::default()
    })
}

fn scalar(node: &Node) -> Result<Scalar> {
    let (key, formula) = node.one_of(&Meaning::KEYS)?;
    let meaning = Meaning::ALL[Meaning::KEYS.iter().take_while(|known| **known != key).count()];
    Ok(Scalar {
        meaning,
        formula: formula.formula(),
        initial: node.get("initial").map(Node::formula),
        largest_change: node.get("largest_change").map(Node::formula),
        for_each: node.get("for_each").map(Node::name),
    })
}

fn scheme(table: &Node) -> Option<Scheme> {
    Scheme::ALL
        .into_iter()
        .find(|scheme| Some(scheme.name()) == table.get("scheme").map(Node::text))
}

fn field(name: &Name, node: &Node) -> Result<Field> {
    let dimension = |node: &Node| match node.value {
        Value::Number(dimension @ (1.0 | 2.0 | 3.0)) => Ok(dimension as usize),
        _ => Err(node.origin.error("a dimension is 1, 2 or 3")),
    };
    let mut field = Field {
        name: name.clone(),
        coefficients: coefficients(node)?,
        regions: each(node.within("region"), coefficients)?,
        boundaries: each(node.within("boundary"), condition)?,
        only_in: node.list_of_names("only_in"),
        exists: node.get("exists").map(Node::formula),
        order: node.get("order").map(Node::formula),
        scheme: scheme(node),
        positive: node.flag("positive"),
        damping_scale: node.get("damping_scale").map(Node::formula),
        min_dimension: node.get("min_dimension").map(dimension).transpose()?,
        ..Field::default()
    };
    for (name, point) in node.within("point") {
        match (point.one_of(&["source", "value"])?, point.get("at")) {
            // A point that the mesh names.
            (("value", _), None) => field.boundaries.set(name.clone(), condition(point)?),
            (("value", _), Some(at)) => {
                field.pins.set(name.clone(), (at.formula(), condition(point)?))
            }
            ((_, source), _) => {
                field.points.set(name.clone(), [point.require("at")?.formula(), source.formula()])
            }
        }
    }
    Ok(field)
}

fn coefficients(node: &Node) -> Result<Coefficients> {
    if let (Some(_), Some(storage)) = (node.get("capacity"), node.get("storage")) {
        return Err(storage
            .origin
            .error("`storage` takes the place of `capacity`; give one of them"));
    }
    Ok(Term::ALL
        .iter()
        .filter_map(|&(term, key, _)| Some((term, node.get(key)?.formula())))
        .collect())
}

fn condition(node: &Node) -> Result<Condition> {
    let formula = |key: &str| node.get(key).map(Node::formula);
    let outflow = node.flag("outflow").unwrap_or(false);
    let transfer = match (formula("transfer"), formula("ambient")) {
        (Some(coefficient), Some(ambient)) => Some([coefficient, ambient]),
        (None, None) => None,
        _ => return Err(node.origin.error("`transfer` and `ambient` go together")),
    };
    let [value, flux, conductance, partition] =
        ["value", "flux", "conductance", "partition"].map(formula);
    let condition =
        Condition { value, flux, transfer, outflow, conductance, partition, is_repeated: false };
    condition.conflict().map_or(Ok(condition), |conflict| Err(node.origin.error(conflict)))
}

pub(super) fn description(
    root: &Node,
    files: &Files,
    registry: &Registry,
    warnings: &mut Vec<String>,
) -> Result<Description> {
    let mut description = Description { own: definitions(root)?, ..Description::default() };
    if let Some(table) = root.get("discretization") {
        description.scheme = scheme(table);
        description.axisymmetric = table.flag("axisymmetric").unwrap_or(false);
    }
    for sweep in settings::sweep_tables(root) {
        description.varied.push(sweep.require("parameter")?.name());
    }
    if let Some(table) = root.get("model") {
        description.model = match table.one_of(&["name", "file"])? {
            ("name", name) => {
                registry.model(name.text()).map_err(|error| name.origin.blame(error))?
            }
            (_, file) => Model::read(files.find(file)?)?,
        };
        let settings = &mut description.model.settings;
        let is_parameter =
            |name: &Name| !["name", "file", "region", "boundary", "only_in"].contains(&&*name.text);
        for (name, node) in table.entries().iter().filter(|(name, _)| is_parameter(name)) {
            settings.everywhere.set(name.clone(), node.formula());
        }
        settings.only_in = table.list_of_names("only_in");
        settings.regions.0.extend(tables_of_formulas(table.within("region")).0);
        settings.boundaries.0.extend(tables_of_formulas(table.within("boundary")).0);
    }
    for (name, node) in root.within("data") {
        match node.one_of(&["file", "array"])? {
            ("file", file) => {
                let (path, mut doubts) = (files.find(file)?, Vec::new());
                let function =
                    tabulated(node, &path, &mut doubts).map_err(|error| error.in_file(&path))?;
                warnings.extend(doubts.iter().map(|doubt| format!("{doubt}. The first is taken")));
                description.own.functions.set(name.clone(), function);
            }
            (_, array) if node.entries().len() == 1 => {
                description.arrays.set(name.clone(), array.name())
            }
            _ => return Err(node.origin.error("`column` and `arguments` belong to a `file`")),
        }
    }
    Ok(description)
}

fn tabulated(node: &Node, path: &Path, doubts: &mut Vec<Error>) -> Result<crate::expr::Function> {
    let (value, arguments) = (node.get("column"), node.get("arguments").map(Node::items));
    let wanted: Vec<&str> = arguments.into_iter().flatten().chain(value).map(Node::text).collect();
    let sheet = Sheet::read(path, &wanted)?;
    let column = |name: &Node| name.name().among("column", sheet.names());
    let measured = sheet.measured_columns();
    let last = measured.last().copied().ok_or_else(|| Error::input("the table is empty"));
    let value = value.map_or(last, column)?;
    let mut columns: Vec<usize> = match arguments {
        Some(names) => names.iter().map(column).collect::<Result<_>>()?,
        None => measured.into_iter().filter(|&column| column != value).collect(),
    };
    let count = columns.len();
    columns.push(value);
    let numbers = sheet.numbers(&columns, doubts)?;
    interpolant(&numbers[..count].iter().map(Vec::as_slice).collect::<Vec<_>>(), &numbers[count])
}

//! Gmsh's MSH format, versions 2 and 4.1, as text and binary.

mod elements;
mod partitions;

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use self::elements::{Tags, element_type};
use self::partitions::Partitions;
use super::room::check_room;
use super::scanner::{Scanner, unmarked};
use super::text;
use crate::error::Result;
use crate::mesh::{Data, Draft, Form, Mesh, Names, Place, Point};

/// The most physical groups that one entity may lie in.
const MAX_GROUPS: usize = 1000;

/// A dimension and a tag, which together identify an entity or a physical group.
type Key = (usize, i64);

#[derive(Clone, Copy, Default)]
struct Format {
    is_version_4: bool,
    is_binary: bool,
    /// Whether the binary counts and tags of version 4 take 8 bytes, and not 4.
    is_wide: bool,
}

struct Reader<'a> {
    input: Scanner<'a>,
    format: Format,
    /// Whether another file has begun, as one does with each view that Gmsh appends.
    is_appended: bool,
    /// The bytes of each section of the mesh, which an appended view repeats.
    sections: FxHashMap<String, &'a [u8]>,
    partitions: Partitions,
    /// By dimension, which version 2.0 leaves out, and tag.
    names: FxHashMap<(Option<usize>, i64), String>,
    /// The physical groups of each entity.
    entities: FxHashMap<Key, Vec<i64>>,
    /// What elements belong to: entities in version 4, physical groups in version 2.
    groups: Names<Key>,
    nodes: Tags,
    elements: Tags,
    /// The nodes of the element that is being read.
    scratch: Vec<u32>,
    draft: Draft,
}

pub(crate) fn parse(bytes: &[u8], path: &Path) -> Result<Mesh> {
    let bytes = unmarked(bytes);
    let mut reader = Reader::new(Scanner::new(&bytes, path))?;
    while reader.section()? {}
    reader.name_groups();
    reader.draft.notes.extend(reader.partitions.note());
    reader.draft.build()
}

/// A string of a file without its quotes. Gmsh cuts names at 255 characters.
fn unquoted(line: &[u8]) -> String {
    text::decode(line.to_vec()).trim().trim_matches('"').chars().take(255).collect()
}

impl Format {
    /// The rest of the section `$MeshFormat`.
    fn read(input: &mut Scanner) -> Result<Self> {
        let (version, is_binary, width) = (input.real()?, input.integer()? != 0, input.integer()?);
        if !(2.0..3.0).contains(&version) && version != 4.1 {
            let advice = "convert it with `gmsh FILE -save -format msh41`";
            return Err(
                input.error(format!("version {version} of the format is not read; {advice}"))
            );
        }
        if is_binary {
            input.finish_line();
            let one = input.binary(i32::from_ne_bytes)?;
            input.swap = one != 1;
            if (one != 1 && one.swap_bytes() != 1) || (width != 8 && (width != 4 || version < 4.0))
            {
                return Err(input.error("the header of this binary file is damaged"));
            }
        }
        input.expect("$EndMeshFormat")?;
        Ok(Self { is_version_4: version > 4.0, is_binary, is_wide: width == 8 })
    }
}

impl<'a> Reader<'a> {
    fn new(mut input: Scanner<'a>) -> Result<Self> {
        while input.accept("$Comments") {
            skip_section(&mut input, "Comments")?;
        }
        if !input.accept("$MeshFormat") {
            let found = input.word();
            return Err(
                input.unexpected("`$MeshFormat`, as in a Gmsh mesh of version 2 or 4.1", found)
            );
        }
        let format = Format::read(&mut input)?;
        Ok(Self {
            input,
            format,
            is_appended: false,
            sections: FxHashMap::default(),
            partitions: Partitions::default(),
            names: FxHashMap::default(),
            entities: FxHashMap::default(),
            groups: Names::default(),
            nodes: Tags::default(),
            elements: Tags::default(),
            scratch: Vec::new(),
            draft: Draft::default(),
        })
    }

    /// Reads the next section, if there is one.
    fn section(&mut self) -> Result<bool> {
        let name = match self.input.word() {
            [] => return Ok(false),
            [b'$', name @ ..] => String::from_utf8_lossy(name),
            other => return Err(self.input.unexpected("a section such as `$Nodes`", other)),
        };
        self.input.finish_line();
        let (kind, start) = (name.to_lowercase(), self.input.rest());
        let earlier = self.sections.get(&kind).filter(|_| self.is_appended);
        if earlier.is_some_and(|earlier| self.input.accept_all(earlier, self.format.is_binary)) {
            return Ok(true);
        } else if earlier.is_some() && kind != "physicalnames" {
            return Err(self.input.error(
                "a second mesh begins here, which differs from the first; append views with \
                 `PostProcessing.SaveMesh = 0`, or save each in a file of its own",
            ));
        }
        match (kind.as_str(), self.format.is_version_4) {
            ("meshformat", _) => {
                let format = Format::read(&mut self.input)?;
                (self.format, self.is_appended) =
                    (Format { is_version_4: self.format.is_version_4, ..format }, true);
                return Ok(true);
            }
            ("physicalnames", _) => self.physical_names()?,
            ("entities", true) => self.entities(false)?,
            ("partitionedentities", true) => self.entities(true)?,
            ("nodes", true) => self.node_blocks()?,
            ("nodes", false) => self.node_list(false)?,
            ("parametricnodes", false) => self.node_list(true)?,
            ("elements", true) => self.element_blocks()?,
            ("elements", false) => self.element_list()?,
            ("nodedata" | "elementdata", _) => {
                self.data(if kind == "nodedata" { Place::Points } else { Place::Cells })?;
                return self.input.expect(&format!("$End{name}")).map(|()| true);
            }
            (other, _) => {
                if other == "periodic" || other == "elementnodedata" {
                    self.note(format!("the section `${name}` is not used"));
                }
                return skip_section(&mut self.input, &name).map(|()| true);
            }
        }
        self.input.expect(&format!("$End{name}"))?;
        self.sections.insert(kind, &start[..start.len() - self.input.rest().len()]);
        Ok(true)
    }

    /// Gives each group of elements its physical names, and notes the names that none bears.
    fn name_groups(&mut self) {
        let mut used = FxHashSet::default();
        for &(dimension, tag) in self.groups.list() {
            let tags = match self.format.is_version_4 {
                true => self.entities.get(&(dimension, tag)).map_or(&[][..], Vec::as_slice),
                false => &[tag],
            };
            // A minus sign only turns the entity over, and 0 is no group.
            let tags = tags.iter().map(|tag| tag.saturating_abs()).filter(|&tag| tag != 0);
            let name = |tag: i64| {
                let name = self.names.get(&(Some(dimension), tag)).or(self.names.get(&(None, tag)));
                used.extend(name);
                name.filter(|name| !name.is_empty()).cloned().unwrap_or_else(|| tag.to_string())
            };
            self.draft.groups.push(tags.map(name).collect());
        }
        let unused = self.names.values().filter(|name| !name.is_empty() && !used.contains(name));
        let mut unused: Vec<String> = unused.map(|name| text::quoted(name)).collect();
        unused.sort_unstable();
        unused.dedup();
        if !unused.is_empty() {
            let names = unused.join(", ");
            let advice = match used.is_empty() && !self.format.is_version_4 {
                true => {
                    "; in version 2, `Mesh.SaveAll` drops the groups, so save without it or as 4.1"
                }
                false => "",
            };
            self.note(format!("`$PhysicalNames` lists {names}, which no element has{advice}"));
        }
    }

    fn note(&mut self, note: String) {
        if !self.draft.notes.contains(&note) {
            self.draft.notes.push(note);
        }
    }

    /// The specification's `int`.
    fn int(&mut self) -> Result<i64> {
        match self.format.is_binary {
            true => self.input.binary(|bytes| i32::from_ne_bytes(bytes).into()),
            false => self.input.integer(),
        }
    }

    /// The specification's `size_t` in version 4, where version 2 has `int`.
    fn size(&mut self) -> Result<i64> {
        match self.format.is_binary && self.format.is_version_4 && self.format.is_wide {
            true => self.input.binary(i64::from_ne_bytes),
            false => self.int(),
        }
    }

    fn count(&mut self) -> Result<usize> {
        let count = self.size()?;
        self.input.plausible(count)
    }

    /// A count on a line of its own, which is text in a binary file too.
    fn text_count(&mut self) -> Result<usize> {
        let count = self.input.count()?;
        self.input.finish_line();
        Ok(count)
    }

    fn double(&mut self) -> Result<f64> {
        if self.format.is_binary {
            self.input.binary(f64::from_ne_bytes)
        } else {
            self.input.value()
        }
    }

    fn point(&mut self) -> Result<Point> {
        let point = [self.double()?, self.double()?, self.double()?];
        match point.iter().all(|x| x.is_finite()) {
            true => Ok(point),
            false => Err(self.input.error("a coordinate is not finite")),
        }
    }

    fn skip_doubles(&mut self, count: i64) -> Result<()> {
        (0..count).try_for_each(|_| self.double().map(drop))
    }

    fn int_list(&mut self) -> Result<Vec<i64>> {
        (0..self.count()?).map(|_| self.int()).collect()
    }

    fn physical_names(&mut self) -> Result<()> {
        for _ in 0..self.input.count()? {
            let first = self.input.integer()?;
            let rest = self.input.finish_line();
            let (word, name) =
                rest.split_at(rest.iter().take_while(|b| b.is_ascii_digit()).count());
            let key = match String::from_utf8_lossy(word).parse() {
                Ok(tag) => (usize::try_from(first).ok(), tag),
                Err(_) => (None, first),
            };
            self.names.insert(key, unquoted(name));
        }
        Ok(())
    }

    fn entities(&mut self, partitioned: bool) -> Result<()> {
        if partitioned {
            self.partitions.total = Some(self.size()?);
            let ghosts = self.count()?;
            (0..2 * ghosts).try_for_each(|_| self.int().map(drop))?;
        }
        let counts = [self.count()?, self.count()?, self.count()?, self.count()?];
        for (dimension, count) in counts.into_iter().enumerate() {
            for _ in 0..count {
                let tag = self.int()?;
                let mut is_cut = false;
                if partitioned {
                    // A cut between partitions lists the groups of the entity that it runs through.
                    is_cut = self.int()? != dimension as i64;
                    let (_parent, partitions) = (self.int()?, self.int_list()?);
                    if let ([partition], false) = (&partitions[..], is_cut) {
                        self.partitions.declare((dimension, tag), *partition);
                    }
                }
                self.skip_doubles(if dimension == 0 { 3 } else { 6 })?;
                let physical = self.int_list()?;
                if physical.len() > MAX_GROUPS {
                    return Err(self
                        .input
                        .error(format!("an entity lies in over {MAX_GROUPS} groups")));
                }
                if dimension > 0 {
                    let _boundary = self.int_list()?;
                }
                self.entities.insert((dimension, tag), if is_cut { Vec::new() } else { physical });
            }
        }
        Ok(())
    }

    fn node_tag(&mut self, index: usize) -> Result<()> {
        let tag = self.size()?;
        match self.nodes.insert(tag, index) {
            true => Ok(()),
            false => Err(self.input.error(format!("node {tag} is listed twice"))),
        }
    }

    fn node_list(&mut self, parametric: bool) -> Result<()> {
        for _ in 0..self.text_count()? {
            self.node_tag(self.draft.points.len())?;
            let point = self.point()?;
            self.draft.points.push(point);
            if parametric {
                let (dimension, _entity) = (self.int()?, self.int()?);
                self.skip_doubles(dimension % 3)?;
            }
        }
        Ok(())
    }

    /// The numbers of blocks and of entries, from a header that also has the range of their tags.
    fn block_counts(&mut self) -> Result<(usize, usize)> {
        let (blocks, entries, _lowest, _highest) =
            (self.count()?, self.count()?, self.size()?, self.size()?);
        Ok((blocks, entries))
    }

    fn node_blocks(&mut self) -> Result<()> {
        for _ in 0..self.block_counts()?.0 {
            let (dimension, _entity, parametric) = (self.int()?, self.int()?, self.int()? != 0);
            let (first, count) = (self.draft.points.len(), self.count()?);
            (first..first + count).try_for_each(|index| self.node_tag(index))?;
            for _ in 0..count {
                let point = self.point()?;
                self.draft.points.push(point);
                self.skip_doubles(if parametric { dimension } else { 0 })?;
            }
        }
        Ok(())
    }

    fn element_type(&mut self) -> Result<(Form, usize)> {
        let number = self.int()?;
        element_type(number).ok_or_else(|| {
            self.input.error(format!("element type {number} is not read; save a first-order mesh"))
        })
    }

    /// Reads the nodes of one element.
    fn element(&mut self, tag: i64, (form, nodes): (Form, usize), group: Key) -> Result<()> {
        self.scratch.clear();
        for _ in 0..nodes {
            let node = self.size()?;
            self.scratch.push(self.nodes.index(node).ok_or_else(|| {
                self.input
                    .error(format!("element {tag} uses node {node}, which `$Nodes` does not list"))
            })?);
        }
        self.elements.insert(tag, self.draft.len(Place::Cells));
        self.draft.add(form, &self.scratch, tag, self.groups.number(&group));
        Ok(())
    }

    fn element_list(&mut self) -> Result<()> {
        let mut left = self.text_count()?;
        self.draft.reserve(left);
        while left > 0 {
            // Binary files give the type and the number of tags once for a run of elements.
            let text_tag = if self.format.is_binary { None } else { Some(self.int()?) };
            let kind = self.element_type()?;
            let run = if self.format.is_binary { self.count()? } else { 1 };
            let tag_count = self.count()?;
            for _ in 0..run {
                let tag = text_tag.map_or_else(|| self.int(), Ok)?;
                let physical = if tag_count > 0 { self.int()? } else { 0 };
                // Then come the entity, the number of partitions, and the one that owns the element.
                let mut others = [0; 3];
                for index in 1..tag_count {
                    let value = self.int()?;
                    others.get_mut(index - 1).into_iter().for_each(|other| *other = value);
                }
                if let [_, (1..), partition @ (1..)] = others {
                    self.partitions.found(partition);
                }
                self.element(tag, kind, (kind.0.dimension(), physical))?;
            }
            left = left.saturating_sub(run);
        }
        Ok(())
    }

    fn element_blocks(&mut self) -> Result<()> {
        let (blocks, elements) = self.block_counts()?;
        self.draft.reserve(elements);
        for _ in 0..blocks {
            let (_dimension, entity, kind) = (self.int()?, self.int()?, self.element_type()?);
            self.partitions.found_entity((kind.0.dimension(), entity));
            for _ in 0..self.count()? {
                let tag = self.size()?;
                self.element(tag, kind, (kind.0.dimension(), entity))?;
            }
        }
        Ok(())
    }

    /// One step of a view. A later step replaces the values of an earlier one.
    fn data(&mut self, on: Place) -> Result<()> {
        let strings: Vec<_> = (0..self.input.count()?).map(|_| self.input.line()).collect();
        (0..self.input.count()?).try_for_each(|_| self.input.value().map(drop))?;
        let integers: Vec<_> =
            (0..self.input.count()?).map(|_| self.input.integer()).collect::<Result<_>>()?;
        self.input.finish_line();
        let [step, components @ 1..=9, entries, ..] = integers[..] else {
            return Err(self.input.error("data need a step, 1 to 9 components and a count"));
        };
        let name = strings.first().map_or("data".into(), |line| unquoted(line));
        let components = components as usize;
        let known = self
            .draft
            .data
            .iter()
            .position(|old| (&old.name, old.on, old.components) == (&name, on, components));
        let replaced = format!("`{name}` has several steps; the last is used");
        let mut is_replaced = known.is_some() && step > 0;
        let index = known.unwrap_or(self.draft.data.len());
        if known.is_none() {
            let count = self.draft.len(on) * components;
            check_room(&self.draft.data, count as f64).map_err(|error| self.input.blame(error))?;
            self.draft.data.push(Data { name, on, components, values: Vec::new() });
        }
        self.draft.pad_data();
        for _ in 0..self.input.plausible(entries)? {
            // A view may cover more than the physical groups that were saved.
            let tag = self.int()?;
            let target = if on == Place::Points { &self.nodes } else { &self.elements }.index(tag);
            for component in 0..components {
                let value = self.double()?;
                if let Some(target) = target {
                    let held = &mut self.draft.data[index].values
                        [target as usize * components + component];
                    is_replaced |= !held.is_nan() && *held != value;
                    *held = value;
                }
            }
        }
        if is_replaced {
            self.note(replaced);
        }
        Ok(())
    }
}

fn skip_section(input: &mut Scanner, name: &str) -> Result<()> {
    let end = format!("$End{name}");
    loop {
        match input.word() {
            [] => return input.expect(&end),
            word if word.eq_ignore_ascii_case(end.as_bytes()) => return Ok(()),
            _ => {}
        }
    }
}

//! Whether a file holds all partitions of its mesh, or one of those that Gmsh saves apart.

use rustc_hash::FxHashMap;

use crate::mesh::Names;

#[derive(Default)]
pub(super) struct Partitions {
    /// How many the whole mesh has, which only version 4 tells.
    pub(super) total: Option<i64>,
    /// The partition of each entity that lies in one, by dimension and tag.
    owners: FxHashMap<(usize, i64), i64>,
    /// Those that have elements in the file.
    present: Names<i64>,
}

impl Partitions {
    pub(super) fn declare(&mut self, entity: (usize, i64), partition: i64) {
        self.owners.insert(entity, partition);
    }

    pub(super) fn found(&mut self, partition: i64) {
        self.present.number(&partition);
    }

    pub(super) fn found_entity(&mut self, entity: (usize, i64)) {
        self.owners.get(&entity).inspect(|&partition| _ = self.present.number(partition));
    }

    /// A warning if partitions are missing.
    pub(super) fn note(&self) -> Option<String> {
        let count = self.present.list().len();
        let part = match (self.total, self.present.list().first()?) {
            (Some(total), _) if (count as i64) < total => format!("{count} of {total} partitions"),
            (None, partition) if count == 1 => format!("only partition {partition}"),
            _ => return None,
        };
        Some(format!(
            "the file holds {part} of a mesh, so part of the domain may be missing; save it with \
             `Mesh.PartitionSplitMeshFiles = 0`"
        ))
    }
}

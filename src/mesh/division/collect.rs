//! Putting the pieces of a mesh together on the first rank.

use rustc_hash::FxHashMap;

use crate::mesh::{Boundary, Facet, Mesh, Point};
use crate::ranks::Parcel;

/// An own cell: its number in the whole, its zone, and the numbers of its corners, padded.
type Cell = [u64; 10];

impl Mesh {
    /// On the first rank, the whole with its regions and boundaries, and the values at its
    /// vertices. `corner` gives for a cell's corner a number that is the same on all ranks, and
    /// its values.
    pub(crate) fn collect(
        &self,
        corner: impl Fn(usize, usize) -> (u64, Vec<f64>),
    ) -> Option<(Self, Vec<f64>)> {
        let (mut cells, mut vertices) = (Vec::<Cell>::new(), FxHashMap::default());
        for cell in self.own_cells() {
            let mut entry = [u64::MAX; 10];
            entry[..2].copy_from_slice(&[self.whole_number(cell), self.zone(cell) as u64]);
            for (k, &vertex) in self.cell(cell).1.iter().enumerate() {
                let (number, values) = corner(cell, k);
                entry[2 + k] = number;
                vertices.entry(number).or_insert((self.points[vertex as usize], values));
            }
            cells.push(entry);
        }
        let mut parcel = Parcel::default();
        parcel.put_list(&cells).put_each(&Vec::from_iter(vertices), |to, (number, vertex)| {
            to.put(*number).put(vertex.0).put_list(&vertex.1);
        });
        parcel.put_each(&self.boundaries, |to, boundary| {
            let own = boundary.facets.iter().filter(|facet| self.owns(facet.cell as usize));
            let whole = |facet: &Facet| [self.whole_number(facet.cell as usize), facet.side.into()];
            to.put_list(&Vec::from_iter(own.map(whole)));
        });
        let parcels = self.ranks().send(vec![(0, parcel.bytes)]).into_iter();
        self.ranks().is_first().then(|| self.assemble(parcels.map(|(_, bytes)| bytes.into())))
    }

    fn assemble(&self, parcels: impl Iterator<Item = Parcel>) -> (Self, Vec<f64>) {
        let (mut cells, mut vertices) = (Vec::<Cell>::new(), Vec::<(u64, Point, Vec<f64>)>::new());
        let empty = |own: &Boundary| Boundary { name: own.name.clone(), facets: Vec::new() };
        let mut boundaries = Vec::from_iter(self.boundaries.iter().map(empty));
        for mut parcel in parcels {
            cells.extend(parcel.take_list::<Cell>());
            vertices.extend(parcel.take_each(|p| (p.take(), p.take(), p.take_list())));
            let lists = parcel.take_each(Parcel::take_list::<[u64; 2]>);
            for (boundary, facets) in boundaries.iter_mut().zip(lists) {
                let facet = |[cell, side]: [u64; 2]| Facet { cell: cell as u32, side: side as u8 };
                boundary.facets.extend(facets.into_iter().map(facet));
            }
        }
        cells.sort_unstable();
        vertices.sort_unstable_by_key(|vertex| vertex.0);
        vertices.dedup_by_key(|vertex| vertex.0);
        boundaries.iter_mut().for_each(|boundary| boundary.facets.sort_unstable());
        let mut lists = [Vec::new(), Vec::new()];
        for cell in &cells {
            let corners = cell[2..].iter().take_while(|&&number| number != u64::MAX);
            let is_box = corners.clone().count() > self.dimension + 1;
            let place = |&number: &u64| vertices.partition_point(|other| other.0 < number) as u32;
            lists[usize::from(is_box)].extend(corners.map(place));
        }
        let ([simplices, cubes], points) = (lists, vertices.iter().map(|v| v.1).collect());
        let whole = Self {
            zones: cells.iter().map(|cell| cell[1] as u32).collect(),
            zone_count: self.zone_count,
            regions: self.regions.clone(),
            boundaries,
            ..Self::new(self.dimension, points, simplices, cubes)
        };
        (whole, vertices.into_iter().flat_map(|vertex| vertex.2).collect())
    }
}

//! Naming further regions and boundaries of a finished mesh, and changing its unit.

use super::draft::MAX_COORDINATE;
use super::geometry::centre;
use super::{Boundary, Facet, Mesh, Names, Region};
use crate::error::{Error, Result};

impl Mesh {
    /// Adds the region of the cells whose centre `is_inside`. Regions may overlap.
    ///
    /// ```
    /// let wall = fluxgrid::Grid::new(&[10])
    ///     .build()?
    ///     .with_region("brick", |[x, ..]| x < 0.7)?
    ///     .with_region("wool", |[x, ..]| x > 0.7)?
    ///     .with_interface("joint", "brick", "wool")?;
    /// assert_eq!(wall.boundary_facets("joint")?, [[7]]);
    /// # Ok::<(), fluxgrid::Error>(())
    /// ```
    pub fn with_region(self, name: &str, is_inside: impl Fn([f64; 3]) -> bool) -> Result<Self> {
        let is_inside: Vec<bool> =
            self.cells().map(|corners| is_inside(centre(&self.points, corners))).collect();
        self.with_cells_named(name, &is_inside)
    }

    /// Adds the boundary of the exterior facets whose centre `is_on` it.
    pub fn with_boundary(self, name: &str, is_on: impl Fn([f64; 3]) -> bool) -> Result<Self> {
        let is_on = |&facet: &Facet| is_on(centre(&self.points, &self.corners(facet)));
        let facets = self.exterior().iter().copied().filter(is_on).collect();
        self.with_facets_named(name, facets)
    }

    /// Adds the boundary of the facets that part two regions.
    pub fn with_interface(self, name: &str, first: &str, second: &str) -> Result<Self> {
        let (zones, others) = (self.zones_of(first)?, self.zones_of(second)?);
        // One region may lie within the other, as any does in `domain`.
        let parts = |own: usize, other: usize| {
            zones[own] && others[other] && !(others[own] && zones[other])
        };
        let is_between = |&facet: &Facet| {
            let own = self.zone(facet.cell as usize);
            let across = self.neighbours().across(facet);
            across.is_some_and(|other| parts(own, self.zone(other.cell as usize)))
        };
        let facets: Vec<Facet> = self.facets().filter(is_between).collect();
        if self.ranks().all(facets.is_empty()) {
            let cause = format!("no facet parts `{first}` from `{second}`");
            return Err(Error::input(format!("the boundary `{name}` is empty: {cause}")));
        }
        self.with_facets_named(name, facets)
    }

    /// Multiplies all coordinates, as by 1e-3 for a mesh in millimetres.
    pub fn scaled(mut self, factor: f64) -> Result<Self> {
        let bounds = self.whole_bounds();
        if !(bounds.magnitude() * factor <= MAX_COORDINATE
            && bounds.extent() * factor >= MAX_COORDINATE.recip())
        {
            return Err(Error::input(format!(
                "the scale must be positive, and leave the mesh between {:e} and \
                 {MAX_COORDINATE:e} in size; it is {factor:?}",
                MAX_COORDINATE.recip()
            )));
        }
        self.points.as_flattened_mut().iter_mut().for_each(|x| *x *= factor);
        for (_, circle) in &mut self.arcs {
            (circle.centre, circle.radius) =
                (circle.centre.map(|x| x * factor), circle.radius * factor);
        }
        Ok(self)
    }

    /// For each zone, whether it lies in the region.
    pub(crate) fn zones_of(&self, name: &str) -> Result<Vec<bool>> {
        let region = self.regions.iter().find(|region| region.name == name);
        let region = region.ok_or_else(|| Error::unknown("region", name, self.region_names()))?;
        let mut is_inside = vec![false; self.zone_count];
        region.zones.iter().for_each(|&zone| is_inside[zone] = true);
        Ok(is_inside)
    }

    pub(crate) fn with_cells_named(mut self, name: &str, is_inside: &[bool]) -> Result<Self> {
        check_new("region", name, self.region_names())?;
        if !self.ranks().any(is_inside.contains(&true)) {
            let cause = "the centre of no cell satisfies its condition";
            return Err(Error::input(format!("the region `{name}` is empty: {cause}")));
        }
        // The new region cuts each zone in two at most.
        let mut halves = Names::<(usize, bool)>::default();
        let zone = |(cell, &is_inside)| halves.number(&(self.zone(cell), is_inside)) as u32;
        self.zones = is_inside.iter().enumerate().map(zone).collect();
        // All ranks number the halves alike, in the order in which the first to have them met them.
        let own = halves.list().iter().map(|&(zone, is_inside)| [zone, is_inside.into()]);
        let mut all = Names::<(usize, bool)>::default();
        for [zone, is_inside] in self.ranks().concatenate(own.collect()) {
            all.number(&(zone, is_inside > 0));
        }
        let numbers = Vec::from_iter(halves.list().iter().map(|half| all.number(half) as u32));
        self.zones.iter_mut().for_each(|zone| *zone = numbers[*zone as usize]);
        let halves = all.into_list();
        let zones_where = |holds: &dyn Fn(usize, bool) -> bool| -> Vec<usize> {
            (0..halves.len()).filter(|&zone| holds(halves[zone].0, halves[zone].1)).collect()
        };
        for region in &mut self.regions {
            region.zones = zones_where(&|old, _| region.zones.binary_search(&old).is_ok());
        }
        self.regions.push(Region { name: name.into(), zones: zones_where(&|_, inside| inside) });
        Ok(Self { zone_count: halves.len(), ..self })
    }

    /// `facets` ascend.
    pub(crate) fn with_facets_named(mut self, name: &str, facets: Vec<Facet>) -> Result<Self> {
        let marks = self.marks.iter().map(|mark| mark.name.as_str());
        check_new("boundary", name, self.boundary_names().chain(marks).chain(["all"]))?;
        if self.ranks().all(facets.is_empty()) {
            let cause = "the centre of no exterior facet satisfies its condition";
            return Err(Error::input(format!("the boundary `{name}` is empty: {cause}")));
        }
        self.boundaries.push(Boundary { name: name.into(), facets });
        Ok(self)
    }
}

fn check_new<'a>(what: &str, name: &str, mut taken: impl Iterator<Item = &'a str>) -> Result<()> {
    if name.is_empty() {
        Err(Error::input(format!("a {what} needs a name")))
    } else if taken.any(|known| known == name) {
        Err(Error::input(format!("there is a {what} `{name}` already; choose another name")))
    } else {
        Ok(())
    }
}

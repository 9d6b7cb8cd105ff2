//! Pairs of boundaries that are joined, so that the mesh repeats.

use rustc_hash::FxHashSet;

use super::geometry::{Bounds, centre, difference, distance, shown, sum};
use super::locate::BoxTree;
use super::topology::Corners;
use super::{Facet, Mesh, Point};
use crate::error::{Error, Result};

/// A vertex may miss its image by this share of the shortest edge of a facet.
const MISS: f64 = 1e-3;

type Twins = Vec<(Facet, (Facet, Corners))>;

impl Mesh {
    /// Joins two boundaries that differ by a translation: every field has the same value on both.
    ///
    /// Their facets must match, as those of a grid and of
    /// [`from_periodic_shapes`](Self::from_periodic_shapes) do. Refinement keeps them so.
    pub fn with_periodic(mut self, first: &str, second: &str) -> Result<Self> {
        let pair = [self.boundary_number(first)?, self.boundary_number(second)?];
        self.join(pair).map(|()| self)
    }

    /// Joins the boundaries that are joined in the mesh from which this one was refined.
    pub(super) fn rejoin(&mut self, old: &Self) -> Result<()> {
        old.periodicity.pairs.iter().try_for_each(|&pair| self.join(pair))
    }

    /// The translation from the first boundary of each periodic pair to the second.
    pub(crate) fn periods(&self) -> impl Iterator<Item = Point> {
        self.periodicity.pairs.iter().map(|&pair| self.shift(pair))
    }

    /// The facets of the periodic boundaries, ascending.
    pub(crate) fn periodic_facets(&self) -> Vec<Facet> {
        let mut facets: Vec<Facet> = self.periodicity.twins.keys().copied().collect();
        facets.sort_unstable();
        facets
    }

    pub(crate) fn is_periodic(&self, facet: Facet) -> bool {
        self.periodicity.twins.contains_key(&facet)
    }

    fn shift(&self, pair: [usize; 2]) -> Point {
        let [from, to] = pair.map(|boundary| {
            let corners = |&facet: &Facet| self.corners(facet).to_vec();
            let vertices = self.boundaries[boundary].facets.iter().flat_map(corners);
            self.united(Bounds::around(vertices.map(|vertex| self.points[vertex as usize]))).min
        });
        difference(to, from)
    }

    pub(super) fn join(&mut self, pair: [usize; 2]) -> Result<()> {
        let matched = self.match_facets(pair, self.shift(pair));
        let (twins, lone) = self.ranks().agree(matched)?;
        self.periodicity.twins.extend(twins);
        self.periodicity.pairs.push(pair);
        self.sever(&lone);
        Ok(())
    }

    /// Each facet with its image; and in a piece, the copies whose images lie beyond it.
    fn match_facets(&self, pair: [usize; 2], shift: Point) -> Result<(Twins, FxHashSet<Facet>)> {
        let [first, second] = pair.map(|boundary| &self.boundaries[boundary]);
        let refusal = |cause: &str| {
            Error::input(format!(
                "`{}` and `{}` cannot be joined: {cause}",
                first.name, second.name
            ))
        };
        let mut both = first.facets.iter().chain(&second.facets);
        if first.facets.iter().any(|facet| second.facets.binary_search(facet).is_ok()) {
            return Err(refusal("they overlap"));
        } else if both.clone().any(|&facet| !self.is_exterior(facet)) {
            return Err(refusal("a periodic boundary must lie on the exterior"));
        } else if both.any(|&facet| self.is_periodic(facet)) {
            return Err(refusal("a part of them is periodic already"));
        }
        let (mut twins, mut lone) = (Vec::new(), FxHashSet::default());
        for (from, to, shift) in [(first, second, shift), (second, first, shift.map(|x| -x))] {
            let middle = |facet: Facet| centre(&self.points, &self.corners(facet));
            let tree = BoxTree::new(to.facets.len(), |k| Bounds::around([middle(to.facets[k])]));
            for &facet in &from.facets {
                let (image, reach) = (sum(middle(facet), shift), self.allowed_miss(facet, shift));
                let near = tree.meeting(Bounds::around([image]).widened(reach)).into_iter();
                let mut matches =
                    near.filter_map(|k| self.image(facet, to.facets[k], shift, reach));
                let twin = matches.next();
                if twin.is_none() && !self.owns(facet.cell as usize) {
                    lone.insert(facet);
                    continue;
                }
                let twin = twin.ok_or_else(|| {
                    refusal(&format!(
                        "the facet at {} has no match at {}. They must differ by a translation, \
                         node for node (in Gmsh, declare them Periodic)",
                        shown(middle(facet), self.dimension),
                        shown(image, self.dimension)
                    ))
                })?;
                twins.push((facet, twin));
            }
        }
        Ok((twins, lone))
    }

    fn allowed_miss(&self, facet: Facet, shift: Point) -> f64 {
        let corners = self.corners(facet);
        let at = |k: usize| self.points[corners[k % corners.len()] as usize];
        let shortest =
            (0..corners.len()).map(|k| distance(at(k), at(k + 1))).fold(f64::MAX, f64::min);
        let rounding = 8.0 * f64::EPSILON * Bounds::around([at(0), shift]).magnitude();
        (MISS * shortest).max(rounding)
    }

    /// `other` with the image of each corner of `facet`, if it has them all.
    fn image(
        &self,
        facet: Facet,
        other: Facet,
        shift: Point,
        reach: f64,
    ) -> Option<(Facet, Corners)> {
        let (own, theirs) = (self.corners(facet), self.corners(other));
        let image = |&vertex: &u32| {
            let image = sum(self.points[vertex as usize], shift);
            theirs.iter().copied().find(|&v| distance(self.points[v as usize], image) <= reach)
        };
        let images = own.iter().map(image).collect::<Option<Corners>>()?;
        (own.len() == theirs.len()).then_some((other, images))
    }

    /// Forgets that some `facets` lie on the exterior, as periodic ones whose images are not here.
    fn sever(&mut self, facets: &FxHashSet<Facet>) {
        let named = self.boundaries.iter_mut().map(|boundary| &mut boundary.facets);
        for list in named.chain(self.exterior.get_mut()) {
            list.retain(|facet| !facets.contains(facet));
        }
    }
}

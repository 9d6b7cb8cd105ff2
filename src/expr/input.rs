//! What formulas read.

/// The earlier states that a time derivative is made of.
pub(crate) const EARLIER_STATES: usize = 2;

/// What a formula reads of a field at a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Part {
    Value,
    Gradient(usize),
    /// The axes are in ascending order.
    Hessian(usize, usize),
    /// The value where the edge at hand starts.
    Tail,
    /// The value where it ends.
    Head,
    /// The value in the cell beyond the side at hand.
    Across,
    /// The value one edge's length behind the tail, and that as far ahead of the head.
    Behind,
    Ahead,
}

/// An input that is the same at all points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Uniform {
    Time,
    /// A parameter whose value is given at run time.
    Parameter(usize),
    /// The time tₖ of an earlier state.
    EarlierTime(usize),
    /// Its weight wₖ in the time derivative Σ wₖ·(f − fₖ) of a formula f.
    Weight(usize),
    /// The time at which the run began.
    Start,
    /// Stands for a value that a region was not given. It is an error to need it.
    Missing(usize),
}

/// A quantity that the caller supplies at each point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Input {
    Coordinate(usize),
    /// The same a hair inside the cell at hand.
    Inward(usize),
    Uniform(Uniform),
    /// An unknown field.
    Field(usize, Part),
    /// An earlier state, and a field in it.
    Earlier(usize, usize, Part),
    /// A component of an array with values at the vertices.
    PointData(usize, usize, Part),
    /// A component of an array that is constant on each cell.
    CellData(usize, usize),
    /// The length of the cell's longest edge.
    CellSize,
    /// An entry of the matrix G for which the cell's length along a unit vector a is 1/√(a·Ga).
    Metric(usize, usize),
    /// A component of the outward unit normal.
    Normal(usize),
    /// A component of the vector from tail to head of the edge at hand.
    Edge(usize),
    /// −∫ ∂ₐφ_tail ∂_bφ_head over the cell: the edge's weight for one entry of the diffusion.
    EdgeWeight(usize, usize),
    /// A component of the area, within the cell, between the volumes of the tail and the head.
    Face(usize),
}

impl Input {
    pub const TIME: Self = Self::Uniform(Uniform::Time);

    /// The part that is read, of an input that is interpolated between nodes.
    pub fn part(self) -> Option<Part> {
        match self {
            Self::Field(_, part) | Self::Earlier(.., part) | Self::PointData(.., part) => {
                Some(part)
            }
            _ => None,
        }
    }

    /// Another part of the same nodal values.
    pub fn with_part(self, part: Part) -> Self {
        match self {
            Self::Field(field, _) => Self::Field(field, part),
            Self::Earlier(state, field, _) => Self::Earlier(state, field, part),
            Self::PointData(array, component, _) => Self::PointData(array, component, part),
            other => other,
        }
    }

    /// The polynomial order of a nodal input, given those of the fields.
    pub fn order(self, orders: &[usize]) -> usize {
        match self {
            Self::Field(field, _) | Self::Earlier(_, field, _) => orders[field],
            _ => 1,
        }
    }

    pub fn is_unknown(self) -> bool {
        matches!(self, Self::Field(..))
    }

    /// Whether the cells on the two sides of a facet see it differently.
    pub fn is_one_sided(self) -> bool {
        matches!(self, Self::Normal(_) | Self::CellSize | Self::CellData(..))
            || matches!(self.part(), Some(Part::Gradient(_)))
    }

    pub fn is_time(self) -> bool {
        matches!(self, Self::Uniform(Uniform::Time | Uniform::EarlierTime(_)))
    }

    /// Whether it comes from a time derivative.
    pub fn is_weight(self) -> bool {
        matches!(self, Self::Uniform(Uniform::Weight(_)))
    }
}

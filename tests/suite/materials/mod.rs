//! Several materials and bodies: interfaces, fields on parts of the mesh, periodicity and scalars.

mod contacts;
mod parts;
mod periodic;
mod refusals;
mod results;
mod scalars;

use fluxgrid::{PartSummary, Solution};

/// The unit squares `a` and `b` side by side, which meet at `joint`.
const SQUARES: &str = "
    [mesh]
    size = 0.1
    shape = [
        { name = 'a', polygon = [[0, 0], [1, 0], [1, 1], [0, 1]], sides = ['low', 'joint', 'high', 'left'] },
        { name = 'b', polygon = [[1, 0], [2, 0], [2, 1], [1, 1]], sides = ['low', 'right', 'high', 'joint'] },
    ]
";

/// The same along x in each dimension and kind of cell, with the ends `xmin` and `xmax`.
fn bars() -> Vec<String> {
    let grids = [
        "cells = [8], max = [2]",
        "cells = [8, 3], max = [2, 1]",
        "cells = [8, 3], max = [2, 1], simplices = true",
        "cells = [4, 2, 2], max = [2, 1, 1]",
        "cells = [4, 2, 2], max = [2, 1, 1], simplices = true",
    ];
    let parts = "region = { a = 'x < 1', b = 'x > 1' }\nboundary.joint.between = ['a', 'b']";
    grids.map(|grid| format!("[mesh]\ngrid = {{ {grid} }}\n{parts}\n")).into()
}

/// Each scheme with each of its orders, as keys of a field.
fn schemes() -> Vec<String> {
    let first =
        ["fem", "supg", "scharfetter-gummel", "upwind", "central", "limited"].map(|name| (name, 1));
    let all = first.into_iter().chain([("fem", 2), ("supg", 2)]);
    all.map(|(name, order)| format!("scheme = '{name}'\norder = {order}\n")).collect()
}

#[track_caller]
fn named<'a, T>(entries: &'a [(String, T)], name: &str) -> &'a T {
    &entries.iter().find(|entry| entry.0 == name).unwrap_or_else(|| panic!("no {name}")).1
}

#[track_caller]
fn region<'a>(solution: &'a Solution, field: &str, name: &str) -> &'a PartSummary {
    named(&solution.summary(field).unwrap().regions, name)
}

#[track_caller]
fn flux_into(solution: &Solution, field: &str, name: &str, boundary: &str) -> f64 {
    *named(&region(solution, field, name).flux, boundary)
}

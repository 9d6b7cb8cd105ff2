//! Every key of a config and of a plugin.

use super::syntax::Syntax::{self, Choice, Flag, Formula, Number, Text};
use super::syntax::{Key, list, named, table};
use crate::physics::{Outset, Scheme, Term};
use crate::solver::Options;

/// The JSON Schema of a config, or of a plugin, for editors. `options` know the methods.
pub(crate) fn json_schema(of_plugin: bool, options: &Options) -> serde_json::Value {
    let mut schema = if of_plugin { plugin() } else { config(options) }.json_schema();
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = if of_plugin { "fluxgrid plugin" } else { "fluxgrid config" }.into();
    schema
}

#[rustfmt::skip]
pub(super) fn plugin() -> Syntax {
    let mut keys = definitions();
    keys.push(("condition", named(named(condition())), "Kinds of boundary: for each, the condition on each field."));
    keys.push(("outset", Choice(Outset::ALL.map(|known| known.0).into()), "How transients begin: as given; the same, but expected to be steady; or with a sudden load."));
    keys.push(("require", named(Text), "For a parameter, a condition that its value must meet."));
    keys.push(("warning", list(table([
        ("when", Text, "A condition."),
        ("text", Text, "What to tell the user if it holds anywhere."),
    ])), "Warnings about what the model does poorly."));
    table(keys)
}

#[rustfmt::skip]
fn definitions() -> Vec<Key> {
    vec![
        ("parameters", named(Formula), "Numbers or formulas, usable anywhere, in any order. A table gives a value by region, and a `default`."),
        ("field", named(field()), "The unknown fields and their equations."),
        ("scalar", named(table([
            ("value", Number, "A formula, which may hold integral(), mean() and inflow()."),
            ("equation", Number, "Instead: the scalar is an unknown, for which this formula is 0."),
            ("rate", Number, "Instead: the scalar is an unknown with this time derivative."),
            ("initial", Number, "The start of an unknown; 0 by default."),
            ("largest_change", Number, "Newton's method shortens a step that would change the unknown by more."),
            ("for_each", Text, "In a model: a kind of boundary, each of which has such a scalar."),
        ])), "Numbers that belong to the problem as a whole. Any formula may use them."),
        ("derived", named(Formula), "Numbers, vectors or matrices to compute from the fields and write with them."),
        ("balance", named(named(Number)), "Sums of boundary fluxes: for each, the weights of fields and derived vectors."),
    ]
}

#[rustfmt::skip]
pub(super) fn config(options: &Options) -> Syntax {
    let range = table([
        ("from", Number, "The first value."),
        ("to", Number, "The last value."),
        ("count", Number, "The number of values, evenly spaced."),
    ]);
    let sweep = table([
        ("parameter", Text, "The name of a parameter."),
        ("values", Syntax::OrTable(Box::new([list(Number), range])), "A list, or { from, to, count }."),
    ]);
    let mut keys = definitions();
    keys.extend([
        ("mesh", mesh(), "Exactly one of grid, shape and file."),
        ("model", Syntax::Table(vec![
            ("name", Text, "A built-in model, or one registered from Rust."),
            ("file", Text, "A TOML plugin, relative to this file."),
            ("only_in", list(Text), "The model's fields exist in these regions alone."),
            ("region", named(named(Formula)), "For each region, values of the model's parameters."),
            ("boundary", named(named(Formula)), "For each boundary, one of the model's kinds of boundary and its argument, and parameters that it reads."),
        ], Some(Box::new(Formula))), "Equations from a model; any other key sets one of its parameters."),
        ("data", named(table([
            ("file", Text, "A CSV table, relative to this file; formulas call it as NAME(arguments)."),
            ("arguments", list(Text), "The columns that are the arguments; by default all but the value."),
            ("column", Text, "The column of the value; by default the last."),
            ("array", Text, "An array of the mesh file; formulas read it as NAME."),
        ])), "Measured data."),
        ("discretization", table([
            ("scheme", scheme(), "By default fem; for a first-order field with transport scharfetter-gummel, and with steep coefficients central."),
            ("axisymmetric", Flag, "Reads x and y as radius and height."),
        ]), "How the equations are discretised."),
        ("solver", super::solver::schema(options), "The linear solver. The defaults need no tuning."),
        ("newton", table([
            ("tolerance", Number, "The relative error in each field; 1e-8 by default."),
            ("max_iterations", Number, "50 by default."),
        ]), "Newton's method, for nonlinear problems."),
        ("initial", table([
            ("file", Text, "An earlier .vtu or .pvd result, relative to this file."),
            ("steady", Flag, "A transient starts from the steady solution at time.start."),
        ]), "Where the run starts from."),
        ("time", table([
            ("start", Number, "The time of the initial state; 0 by default."),
            ("end", Number, "The last time."),
            ("step", Number, "A fixed step; with a tolerance, the first one."),
            ("tolerance", Number, "The relative error of a step; 1e-4 if there is no fixed step."),
            ("max_step", Number, "The longest step under error control; a twentieth of the interval by default."),
            ("stops", list(Number), "Times at which a step must end."),
            ("scheme", Choice(vec!["sdirk2", "backward-euler"]), "By default sdirk2, of second order."),
        ]), "Makes the run transient."),
        ("adapt", table([
            ("max_unknowns", Number, "The budget; a million by default."),
            ("tolerance", Number, "The estimated relative error in the energy norm to reach."),
        ]), "Refines the mesh where the error is."),
        ("sweep", Syntax::OrTable(Box::new([list(sweep.clone()), sweep])), "Repeats the study for each value of a parameter. Of several, the last runs fastest."),
        ("output", output(), "What to write."),
    ]);
    table(keys)
}

fn scheme() -> Syntax {
    Choice(Scheme::NAMES.to_vec())
}

#[rustfmt::skip]
fn mesh() -> Syntax {
    table([
        ("grid", table([
            ("cells", list(Number), "The cells along each of 1, 2 or 3 axes."),
            ("min", list(Number), "The lower corner; the origin by default."),
            ("max", list(Number), "The upper corner; all ones by default."),
            ("grading", list(Number), "For each axis, the width of the last cell over that of the first."),
            ("coordinates", list(list(Number)), "For each axis the grid lines, in place of cells, min, max and grading."),
            ("simplices", Flag, "Splits the cells into triangles or tetrahedra."),
        ]), "A box with the boundaries xmin, xmax, ymin, ymax, zmin and zmax."),
        ("shape", list(table([
            ("name", Text, "Its region and, without sides, its boundary."),
            ("polygon", list(list(Number)), "The corners, as [x, y]."),
            ("circle", table([("center", list(Number), "As [x, y]."), ("radius", Number, "The radius.")]), "A circle."),
            ("hole", Flag, "Cuts the shape out."),
            ("sides", list(Text), "The boundary name of each side; side i runs from corner i to corner i + 1."),
        ])), "Shapes to mesh with triangles. A later one paints over an earlier one."),
        ("size", Number, "For shapes and .poly files: the edge length, a number or a formula in x and y."),
        ("file", Text, "A Gmsh, Triangle or VTK file, relative to this file."),
        ("scale", Number, "Multiplies the coordinates, as by 1e-3 for a file in millimetres."),
        ("refine", Number, "The number of uniform refinements."),
        ("region", named(Number), "Further regions: the cells whose centre satisfies a formula."),
        ("boundary", named(Syntax::OrTable(Box::new([Number, table([
            ("between", list(Text), "Two regions: the facets that part them."),
        ])]))), "Further boundaries: the exterior facets whose centre satisfies a formula, or { between }."),
        ("periodic", list(list(Text)), "Pairs of boundaries that differ by a translation, and are joined."),
    ])
}

#[rustfmt::skip]
fn field() -> Syntax {
    let terms: Vec<Key> = Term::ALL.iter().map(|&(_, key, help)| (key, Formula, help)).collect();
    table([terms.clone(), vec![
        ("order", Number, "The polynomial order: 1, the default, or 2."),
        ("scheme", scheme(), "The scheme of this field."),
        ("positive", Flag, "A density: kept above zero, and converged to a relative accuracy at each node."),
        ("damping_scale", Number, "Newton's method shortens changes beyond this size logarithmically."),
        ("min_dimension", Number, "On a mesh of fewer dimensions the field is left out and reads as zero."),
        ("only_in", list(Text), "The field exists in these regions alone, and elsewhere reads as zero."),
        ("exists", Number, "The field is absent from the regions in which this formula comes to 0."),
        ("boundary", named(condition()), "By boundary; `all` is the exterior without another condition."),
        ("point", named(table([
            ("at", list(Number), "The position."),
            ("source", Number, "The total that enters there."),
            ("value", Number, "Instead: the field's value at the nearest node."),
        ])), "Sources and values at points, such as wells."),
        ("region", named(table(terms)), "By region, coefficients that override the field's."),
    ]].concat())
}

#[rustfmt::skip]
fn condition() -> Syntax {
    table([
        ("value", Number, "The field's value."),
        ("flux", Number, "The flux into the domain."),
        ("transfer", Number, "The h of the flux h·(ambient − u) into the domain."),
        ("ambient", Number, "The value that transfer tends to."),
        ("outflow", Flag, "No diffusive flux: drift carries material out."),
        ("conductance", Number, "On an interior boundary: the field jumps, and the flux across is this times the jump."),
        ("partition", Formula, "With a conductance: a K by region, such that nothing crosses if u/K is continuous."),
    ])
}

#[rustfmt::skip]
fn output() -> Syntax {
    table([
        ("directory", Text, "By default output/NAME, for a config NAME.toml."),
        ("format", Choice(vec!["vtu", "vtk", "none"]), "VTK XML, the default; legacy VTK; or no fields."),
        ("every", Number, "Writes the fields of every so many steps, and of the last."),
        ("times", list(Number), "Steps end at these times, and only their fields and the last are written."),
        ("probes", list(list(Number)), "Points at which the report gives each field."),
        ("line", named(table([
            ("from", list(Number), "The start."),
            ("to", list(Number), "The end."),
            ("points", Number, "The number of samples; 101 by default."),
        ])), "Lines along which to write the last step, as line_NAME.csv."),
        ("fluxes", Flag, "Writes each field's flux in each cell; true by default."),
        ("html", Flag, "Writes report.html; true by default."),
        ("matrix", Flag, "Writes the first linear system as matrix.mtx and rhs.mtx."),
    ])
}

//! Contradictory input gets its line and its cause.

use super::SQUARES;
use crate::harness::try_solve;

/// Each case is one last line, under a table of its own.
#[test]
fn contradictions_name_their_line() {
    let cases = [
        ("mesh.region", "c = 'x > 3'", "the region `c` is empty"),
        ("mesh.region", "a = 'x > 1'", "there is a region `a` already"),
        ("mesh.region", "c = 'sqrt(x - 1)'", "not a number"),
        ("mesh.boundary", "c = 'x == 1'", "the boundary `c` is empty"),
        ("mesh.boundary", "c.between = ['a', 'a']", "no facet parts"),
        ("mesh.boundary", "c.between = ['a', 'd']", "unknown region `d`"),
        ("parameters", "k = { c = 1 }", "unknown region `c`"),
        ("field.v", "diffusion = { a = 1 }", "has no value there"),
        ("derived", "d = { a = 1 }", "has no value there"),
        ("field", "v = { diffusion = 1, only_in = [] }", "leaves v no region"),
        ("field.u.boundary.right", "conductance = -1", "negative"),
        ("field.u.boundary.joint", "conductance = 'dx(u)'", "cannot use gradients"),
        ("field.u.boundary", "right.conductance = 1", "needs the field on both sides"),
        ("field.u.boundary", "joint = { conductance = 1, flux = 1 }", "no other condition"),
        ("field.u.point", "p = { at = [9, 9], value = 1 }", "outside the mesh"),
        (
            "field",
            "v = { reaction = 1, only_in = ['a'], point.p = { at = [1.5, 0.5], source = 1 } }",
            "does not exist at",
        ),
        ("field", "v = { reaction = 1, source = 'mean(u)' }", "belongs in a [scalar]"),
        ("scalar", "s.value = 'u'", "a scalar is one number"),
        ("scalar", "s.value = 'mean(u, c)'", "unknown region or boundary `c`"),
        ("scalar", "s.value = 'inflow(2 * u, left)'", "inflow(FIELD, BOUNDARY)"),
        ("scalar", "s.value = 'inflow(u, joint)'", "lies inside"),
        ("scalar", "s.value = 's + 1'", "in a circle"),
        ("scalar", "s = { value = 1, rate = 1 }", "exactly one of"),
        ("scalar", "s.equation = 'mean(u) - 2'", "nothing determines s"),
        ("scalar", "s.equation = '1'", "nothing determines s"),
        ("scalar", "u.value = 1", "already a field"),
    ];
    for (table, line, cause) in cases {
        let config = format!(
            "{SQUARES}[field.u]\ndiffusion = 1\n[field.u.boundary.left]\nvalue = 1\n[{table}]\n{line}"
        );
        let error = try_solve(&config, &[]).expect_err(line);
        assert!(error.message().contains(cause), "{line}: {error}");
        assert_eq!(error.location().unwrap().line, Some(config.lines().count()), "{line}: {error}");
    }
}

#[test]
fn a_periodic_pair_must_match() {
    let pairs = [
        ("'left', 'high'", "no match"),
        ("'left', 'left'", "overlap"),
        ("'left', 'joint'", "exterior"),
        ("'left', 'rite'", "unknown boundary"),
    ];
    for (pair, cause) in pairs {
        let config = format!("field.u.reaction = 1\n{SQUARES}periodic = [[{pair}]]");
        let error = try_solve(&config, &[]).expect_err(pair);
        assert!(error.message().contains(cause), "{pair}: {error}");
        assert_eq!(error.location().unwrap().line, Some(config.lines().count()));
    }
}

#[test]
fn an_electrode_with_nothing_to_float_against_is_refused() {
    for cells in ["[5, 5]", "[120, 120]"] {
        let config = format!(
            "mesh.grid.cells = {cells}\nfield.u = {{ diffusion = '1 + x', boundary.xmin.value = 'V' }}\n\
             scalar.V.equation = 'inflow(u, xmin) - 1'"
        );
        let error = try_solve(&config, &[]).unwrap_err();
        assert!(error.message().contains("nothing determines V"), "{error}");
        assert_eq!(
            (error.kind(), error.location().unwrap().line),
            (fluxgrid::ErrorKind::Input, Some(3))
        );
    }
}

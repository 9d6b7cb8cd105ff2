//! Richards' equation.

use super::series;
use crate::harness::{assert_near, assert_quiet, assert_relative, inflow, number, report, solve};

/// The water contents are those of independent finite-volume solutions.
#[test]
fn water_infiltrates_a_dry_sand() {
    let ponded = ["model.boundary.xmax={ pressure_head = 0 }", "time.end=1000", "output.times=[]"];
    for (overrides, water) in [(&[][..], 15.107), (&ponded, 23.41)] {
        let report = report("infiltration", overrides);
        assert_relative(number(&report, "derived.water_content.integral"), water, 3e-3);
        assert_eq!(report["warnings"].to_string(), "[]");
    }
}

#[test]
fn rain_enters_until_it_ponds() {
    let storm = [
        "model.boundary.xmax={ rain = 0.02, ponding = 0.5 }",
        "time={ end = 1000, tolerance = 1e-3 }",
        "output.times=[]",
    ];
    for soil in ["model.n=2", "model.n=1.2", "model.gardner=1"] {
        let report = report(
            "infiltration",
            &[&storm[..], &[soil, "field.h.initial=-200", "model.boundary.xmin={ drainage = 1 }"]]
                .concat(),
        );
        let [rates, heads, water] = [
            "fields.h.flux.xmax",
            "fields.h.boundaries.xmax.max",
            "derived.water_content.integral",
        ]
        .map(|path| series(&report, path));
        assert!(rates.iter().zip(&heads).all(|(&rate, &head)| if head < 0.5 {
            rate == 0.02
        } else {
            head < 0.501
        }));
        assert!(rates[rates.len() - 1] < 0.015, "{soil}");
        let entered = number(&report, "fields.h.accumulated.xmax")
            + number(&report, "fields.h.accumulated.xmin");
        assert_relative(water[water.len() - 1] - water[0], entered, 1e-5);
    }
}

/// Far above free drainage, each layer conducts just the rain.
#[test]
fn steady_rain_drains_through_layers() {
    let config = "
        mesh = { grid = { max = [10], cells = [200] }, region = { sand = 'x < 5', loam = 'x > 5' } }
        field.h.initial = -0.5
        [model]
        name = 'richards'
        region.sand = { gardner = 1, conductivity = 2, alpha = 4 }
        boundary = { xmin.drainage = 1, xmax.rain = 0.01 }
        [derived]
        K = 'hydraulic_conductivity'";
    let solution = solve(config, &[]);
    assert_near(solution.value_at("h", &[2.0]).unwrap(), 0.005f64.ln() / 4.0, 1e-6);
    assert_relative(solution.value_at("K", &[9.5]).unwrap(), 0.01, 1e-3);
    assert_relative(inflow(&solution, "h", "xmin"), -0.01, 1e-6);
    assert_quiet(&solution);
}

#[test]
fn tracys_closed_form_is_approached_in_second_order() {
    let [coarse, fine] = ["mesh.refine=1", "mesh.refine=2"]
        .map(|key| number(&report("tracy", &[key]), "fields.h.error_l2"));
    assert!(fine < 0.02 && coarse / fine > 3.3, "{coarse} {fine}");
}

/// Charny showed that Dupuit's discharge is exact for the saturated part.
#[test]
fn a_dam_passes_dupuits_discharge_and_has_a_seepage_face() {
    for (overrides, discharge) in [
        (&[][..], 4.8),
        (&["model.boundary.xmax.seepage=0"], 5.0),
        (&["mesh.grid.simplices=true"], 4.8),
    ] {
        let report = report("dam", &[overrides, &["output.probes=[[10, 3], [10, 8]]"]].concat());
        assert_relative(number(&report, "fields.h.flux.xmin"), discharge, 1e-2);
        assert_near(number(&report, "fields.h.probes.0"), 0.0, 1e-3);
        assert!(number(&report, "fields.h.probes.1") < -0.1);
    }
}

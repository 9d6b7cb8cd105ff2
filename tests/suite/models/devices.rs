//! Semiconductor devices, against closed forms and DEVSIM 2.12 in 128-bit arithmetic.

use super::{CHARGE, THERMAL_VOLTAGE, at, current, series};
use crate::harness::{
    Desk, assert_near, assert_quiet, assert_relative, assert_warns, number, report, shipped, solve,
    steps,
};

const OXIDE: f64 = 3.9 * 8.8541878e-14 / 1e-6;

/// The potential at the surface of a MOS capacitor, and the charge on its gate, from the first
/// integral of the Poisson-Boltzmann equation.
fn capacitor(gate: f64, doping: f64, intrinsic: f64) -> [f64; 2] {
    let bulk = (doping / (2.0 * intrinsic)).asinh();
    let charge = |level: f64| {
        let energy = 2.0 * intrinsic * (level.cosh() - bulk.cosh()) - doping * (level - bulk);
        (2.0 * 11.7 * 8.8541878e-14 * CHARGE * THERMAL_VOLTAGE * energy.max(0.0))
            .sqrt()
            .copysign(level - bulk)
    };
    let mut ends = [-100f64, 100.0];
    for _ in 0..100 {
        let level = ends[0].midpoint(ends[1]);
        ends[usize::from(THERMAL_VOLTAGE * level + charge(level) / OXIDE > gate)] = level;
    }
    [THERMAL_VOLTAGE * ends[0], charge(ends[0])]
}

#[test]
fn a_mos_capacitor_follows_its_closed_form_at_any_tolerance() {
    for (overrides, doping, intrinsic) in [
        (&[][..], -1e17, 1e10),
        (&["solver.tolerance=1e-3"], -1e17, 1e10),
        (&["solver.tolerance=1e-6", "solver.method=multigraph"], -1e17, 1e10),
        (&["model.doping=5e16", "model.intrinsic_density=1e3"], 5e16, 1e3),
        (&["parameters.vg=2.5", "sweep.values=[2.5, -2.5]"], -1e17, 1e10),
    ] {
        let report = report("mos-capacitor", overrides);
        for (gate, surface) in series(&report, "parameter")
            .into_iter()
            .zip(series(&report, "fields.potential.probes.0"))
        {
            assert_near(surface, capacitor(gate, doping, intrinsic)[0], 2e-3);
        }
    }
}

#[test]
fn its_capacitance_does_so_too() {
    let gates: Vec<f64> =
        (-10..=10).flat_map(|k| [-1e-3, 1e-3].map(|shift| 0.2 * f64::from(k) + shift)).collect();
    let report = report("mos-capacitor", &[&format!("sweep.values={gates:?}")]);
    for (gates, charges) in gates.chunks(2).zip(series(&report, "scalars.gate_charge").chunks(2)) {
        let [low, high] = [0, 1].map(|k| capacitor(gates[k], -1e17, 1e10)[1]);
        assert_relative(charges[1] - charges[0], high - low, 1e-2);
    }
    assert_eq!(report["warnings"].to_string(), "[]");
}

#[test]
fn in_a_ramp_the_currents_of_gate_and_body_cancel() {
    let config = "
        mesh.grid.coordinates = [[-1e-6, 0, 1e-7, 3e-7, 1e-6, 3e-6, 1e-5, 4e-5], [0, 1]]
        mesh.refine = 2
        mesh.region.oxide = 'x < 0'
        time.end = 1e-9
        [model]
        name = 'drift-diffusion'
        doping = -1e17
        region.oxide.insulator = 1
        boundary = { xmin.gate = '-0.417 - 1e9 * t', xmax.voltage = 0 }";
    let [before, after] = [-1.416, -1.418].map(|gate| capacitor(gate, -1e17, 1e10)[1]);
    for overrides in
        [&[][..], &["time.step=1e-10"], &["time.step=1e-10", "model.region.oxide.doping=0"]]
    {
        let all = steps(config, overrides);
        for step in &all[1..] {
            assert_relative(current(step, "xmin"), -current(step, "xmax"), 1e-5);
        }
        assert_relative(current(&all[all.len() - 1], "xmin"), (after - before) / 2e-12, 2e-2);
    }
    assert_quiet(&solve(config, &[]));
}

/// On the nodes that DEVSIM had, which are symmetric about the middle of the channel.
#[test]
fn a_mosfet_has_the_same_curves_on_triangles_either_way_round() {
    let half = [0.02, 0.04, 0.06, 0.08]
        .into_iter()
        .chain((20..=32).map(|k| 0.005 * f64::from(k)))
        .chain([0.18, 0.2, 0.25, 0.3]);
    let mut across: Vec<f64> = half.flat_map(|x| [-x, x]).chain([0.0]).collect();
    across.sort_by(f64::total_cmp);
    let down = "-0.4, -0.3, -0.22, -0.16, -0.13, -0.11, -0.1, -0.09, -0.08, -0.07, -0.06, -0.05, -0.04, -0.03, \
                -0.02, -0.014, -0.01, -0.007, -0.0045, -0.003, -0.0018, -0.001, -0.0004, 0, 0.0025, 0.005";
    let grid = format!("mesh.grid={{ simplices = true, coordinates = [{across:?}, [{down}]] }}");
    for side in [1, -1] {
        // The contacts lie on top, where the carriers end.
        let contacts = format!(
            "mesh.region={{ silicon = 'y < 0', oxide = 'y > 0 && abs(x) < 0.15 * um', \
             first = 'y > 0 && {side} * x < -0.2 * um', second = 'y > 0 && {side} * x > 0.2 * um' }}"
        );
        let report = report(
            "mosfet",
            &[
                &grid,
                &contacts,
                "mesh.refine=0",
                "model.saturation_velocity=0",
                "mesh.boundary.source={ between = ['silicon', 'first'] }",
                "mesh.boundary.drain={ between = ['silicon', 'second'] }",
                "sweep=[{ parameter = 'vd', values = [0.05, 2] }, { parameter = 'vg', values = [-0.2, 0, 0.4, 0.8, 1.6] }]",
            ],
        );
        let drain = series(&report, "balances.current.flux.drain");
        for (k, expected) in [
            (0, 9.739e-10),
            (1, 3.23939e-7),
            (2, 1.923105e-2),
            (4, 0.5914212),
            (8, 1.194956),
            (9, 8.289261),
        ] {
            assert_relative(drain[k], expected, 1e-4);
        }
    }
}

/// No carrier is faster than the saturation velocity, so that bounds the current.
#[test]
fn a_mosfet_with_velocity_saturation_starts_cold() {
    let last =
        ["sweep=[{ parameter = 'vd', values = [2] }]", "parameters.vg=1.6", "parameters.vd=2"];
    let by_hand = [
        "sweep=[{ parameter = 'vd', values = [0, 1, 2] }]",
        "parameters.vg=1.6",
        "model.saturation_velocity=0",
        "model.electron_mobility=400 / sqrt(1 + (400 * dx(potential) / 1e7)^2)",
    ];
    let [swept, cold, by_hand] = [&[][..], &last, &by_hand]
        .map(|overrides| number(&report("mosfet", overrides), "balances.current.flux.drain"));
    assert_relative(cold, swept, 1e-6);
    assert_relative(by_hand, swept, 2e-2);
    assert!(swept < 2.0 * OXIDE * 1.4 * 1e7);
}

/// Electrons diffuse through the narrow side, q·D·nᵢ²·exp(V/Vt)/(N·W), and a few recombine.
#[test]
fn a_heterojunction_injects_one_carrier_only() {
    let solution = solve(
        &std::fs::read_to_string(shipped("heterojunction")).unwrap(),
        &["sweep.values=[0, 0.5]"],
    );
    assert_relative(current(&solution, "xmin"), 1.541e-2, 1e-2);
    let jump = |name| [1e-4 + 1e-12, 1e-4 - 1e-12].map(|x| solution.value_at(name, &[x]).unwrap());
    for (name, offset) in
        [("conduction_band", 0.2), ("valence_band", -0.1), ("electron_fermi_level", 0.0)]
    {
        assert_near(jump(name)[0] - jump(name)[1], offset, 1e-4);
    }
    assert_quiet(&solution);
}

#[test]
fn a_solar_cell_and_a_turn_off_agree_with_devsim() {
    let cell = report("solar-cell", &[]);
    for (bias, expected) in
        [(0.0, -3.612288e-2), (0.5, -3.512105e-2), (0.6, 8.859454e-3), (0.65, 0.2505692)]
    {
        assert_relative(at(&cell, "parameter", bias, "balances.current.flux.xmin"), expected, 1e-5);
    }
    let diode = report("diode-turn-off", &[]);
    for (time, expected) in [(1e-9, 57.997), (2e-9, 33.962), (5e-9, 16.405)] {
        assert_relative(at(&diode, "time", time, "balances.current.flux.xmax"), expected, 1e-2);
    }
    assert_eq!(diode["warnings"].to_string(), "[]");
    assert!(
        report("diode-turn-off", &["initial.steady=false"])["warnings"]
            .to_string()
            .contains("far from its steady state")
    );
}

/// A uniform bar in which light makes pairs: they recombine as fast, and drift in the field.
#[test]
fn mobility_and_recombination_follow_their_laws() {
    let bar = "mesh.grid = { max = [1e-3], cells = [50] }\n[model]\nname = 'drift-diffusion'\ndoping = 1e17\n\
               boundary = { xmin.voltage = 10, xmax.voltage = 0 }";
    let scattered = 68.5 + 1331.5 / (1.0 + (1e17 / 9.2e16f64).powf(0.711));
    for (overrides, velocity) in [
        (&["model.impurity_scattering=1"][..], scattered * 1e4),
        (&["model.saturation_velocity=1e7"], 1.4e7 / 1.4f64.hypot(1.0)),
    ] {
        assert_relative(current(&solve(bar, overrides), "xmin"), CHARGE * 1e17 * velocity, 1e-6);
    }
    let lit = [
        "mesh.grid.max=[1]",
        "model.boundary.xmin.voltage=0",
        "model.generation=1e15",
        "model.radiative=1e-11",
        "model.electron_auger=3e-28",
    ];
    assert_relative(
        solve(bar, &lit).value_at("holes", &[0.5]).unwrap(),
        1e15 / (1e6 + 1e6 + 3e6),
        1e-4,
    );
    assert_warns(
        &solve(
            bar,
            &["model.insulator=x < 1e-4", "model.boundary.xmin.voltage=0", "model.fixed_charge=0"],
        ),
        "an insulator has carriers",
    );
}

#[test]
fn the_page_of_a_sweep_leads_with_current_against_voltage() {
    let desk = Desk::new();
    desk.run(shipped("heterojunction"), &["output.directory=out", "output.format=none"]).report();
    let page = desk.read("out/report.html");
    let first = page.split("Over the sweep").nth(1).unwrap().split("</figure>").next().unwrap();
    assert!(
        ["current into xmin", ">bias<", ">1e-8<"].iter().all(|words| first.contains(words)),
        "{first}"
    );
}

//! Profiles, times to a target, and figures for print.

use crate::{
    benchmark_protocol::scripted_sweep,
    lab::{Lab, assert_contains, words},
    reports::awkward_sweep,
};

const COLOURS: [&str; 3] = ["#0072B2", "#D55E00", "#009E73"];

/// The heights, from 0 to 100, of the curve of a colour at some places on an axis from 0 to 10.
fn heights<const N: usize>(svg: &str, colour: &str, places: [f64; N]) -> [f64; N] {
    let document = roxmltree::Document::parse(svg).unwrap();
    let frame =
        document.descendants().find(|node| node.attribute("stroke") == Some("#888")).unwrap();
    let [left, top, width, height] = ["x", "y", "width", "height"]
        .map(|name| frame.attribute(name).unwrap().parse::<f64>().unwrap());
    let is_curve = |node: &roxmltree::Node| {
        node.attribute("stroke") == Some(colour) && node.attribute("fill") == Some("none")
    };
    let path = document.descendants().rfind(is_curve).unwrap().attribute("d").unwrap();
    let numbers =
        Vec::from_iter(path.split(['M', 'L', ' ']).filter_map(|word| word.parse::<f64>().ok()));
    places.map(|place| {
        let y = numbers
            .chunks(2)
            .rfind(|point| point[0] <= left + width * place / 10.0)
            .map_or(top + height, |point| point[1]);
        (100.0 * (top + height - y) / height).round()
    })
}

#[test]
fn a_profile_matches_ratios_worked_out_by_hand() {
    let lab = Lab::new();
    // The ratios are 1, 1, 3, 1 for A; 2, 1, 1, none for B; 4, 8, 2, 5 for C.
    lab.write("f.csv", "instance,A,B,C\np,10,20,40\nq,5,5,40\nr,30,10,20\ns,2,-,10\n");
    lab.ok(&words("import f.csv --experiment e"));
    let plot = "plot performance-profile --xlim 0,10 --ylim 0,100";
    let (svg, places) = (lab.ok(&words(plot)).out, [1.5, 2.5, 3.5, 4.5, 5.5, 9.0]);
    assert_eq!(heights(&svg, COLOURS[0], places), [75.0, 75.0, 100.0, 100.0, 100.0, 100.0]);
    assert_eq!(heights(&svg, COLOURS[1], places), [50.0, 75.0, 75.0, 75.0, 75.0, 75.0]);
    assert_eq!(heights(&svg, COLOURS[2], places), [0.0, 25.0, 25.0, 50.0, 75.0, 100.0]);
    // Without A, C has the ratios 2, 8, 2, 1, and keeps its colour.
    let svg = lab.ok(&words(&format!("{plot} --labels C,B"))).out;
    assert_eq!(heights(&svg, COLOURS[2], [1.5, 2.5, 9.0]), [25.0, 75.0, 100.0]);
    for kind in ["gaps", "critical-difference", "effects"] {
        let svg = lab.ok(&["plot", kind, "--filter", "label!=A"]).out;
        assert_eq!(COLOURS.map(|colour| svg.contains(colour)), [false, true, true], "{kind}");
    }
}

#[test]
fn times_to_a_target_are_those_of_the_first_solution_within_it() {
    let lab = scripted_sweep();
    let plot = |target| {
        lab.ok(&words(&format!(
            "plot time-to-target --log none --xlim 0,10 --ylim 0,100 --target {target}"
        )))
        .out
    };
    assert_eq!(heights(&plot(5), COLOURS[0], [1.9, 2.1]), [0.0, 100.0]);
    assert_eq!(heights(&plot(5), COLOURS[1], [4.9, 5.1]), [0.0, 100.0]);
    assert_eq!(heights(&plot(0), COLOURS[1], [8.9, 9.1]), [0.0, 100.0]);
    assert_contains(
        &lab.refused(&words("plot time-to-target --target -1")),
        "no run came within -1%",
    );
    assert_contains(&lab.refused(&words("plot gaps --target 1")), "does not apply");
}

#[test]
fn pdf_and_png_have_the_width_of_a_column_and_their_fonts() {
    let lab = awkward_sweep();
    lab.ok(&words("plot gaps -o a.pdf"));
    for part in ["%PDF-", "/MediaBox [0 0 240.9", "/FontFile2", "NotoSans"] {
        assert_contains(&lab.read("a.pdf"), part);
    }
    lab.ok(&words("plot convergence --width 2in --height 3in --log xy -o a.PNG"));
    let png = std::fs::read(lab.path("a.PNG")).unwrap();
    assert_eq!(
        [16, 20].map(|at| u32::from_be_bytes(png[at..at + 4].try_into().unwrap())),
        [1200, 1800]
    );
    lab.ok(&words("solve r.vrp --algorithm sisr --iterations 9 --plot r.pdf"));
    assert!(lab.read("r.pdf").starts_with("%PDF-"));
}

#[test]
fn declared_plots_become_files_and_enter_the_report() {
    let grid = "seeds = 2\nstop.iterations = 3\ninstances = [{ generate = 'cvrp', customers = 9, seed = [1, 2] }]\n\
        algorithm = [{ name = 'sisr' }, { name = 'pso' }]\n[[plot]]\n\
        kind = 'critical-difference'\nalpha = 0.4\n[[plot]]\nkind = 'routes'\n";
    let lab = Lab::with_grid(&format!("{grid}xlim = [0, 1]"));
    assert_contains(&lab.refused(&["run", "grid.toml"]), "grid.toml:10: `xlim` does not apply");
    lab.write("grid.toml", grid);
    lab.ok(&["run", "grid.toml"]);
    lab.ok(&words("plot -o figures"));
    assert!(lab.read("figures/grid-1-critical-difference.pdf").starts_with("%PDF-"));
    assert_eq!(std::fs::read_dir(lab.path("figures")).unwrap().count(), 3);
    lab.ok(&words("plot -o figures --image svg"));
    assert_contains(&lab.read("figures/grid-1-critical-difference.svg"), "CD = 0.60");
    lab.ok(&["report"]);
    assert_eq!(lab.read("grid.html").matches("CD = ").count(), 1);
    assert_contains(&lab.refused(&words("plot -o one.pdf")), "name a kind");
}

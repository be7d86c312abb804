//! The live page, and the report in a browser.
#![cfg(unix)]

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    process::Stdio,
};

use crate::{
    browser::Browser,
    lab::{Background, Lab, assert_contains, wait_until},
    reports::{AWKWARD, awkward_sweep},
};

/// Starts a coordinator, and gives the address of its page.
pub fn with_page(lab: &Lab, arguments: &[&str]) -> (Background, String) {
    let mut command = lab.command(&[arguments, &["--dashboard-port", "0"]].concat());
    let mut process =
        Background(command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap());
    let mut lines = BufReader::new(process.0.stderr.take().unwrap()).lines().map(Result::unwrap);
    let address =
        lines.find_map(|line| Some(line.strip_prefix("Live page: http://")?.replace('/', "")));
    (process, address.unwrap())
}

/// What the page at an address answers to a request such as `GET /`.
pub fn reply(address: &str, request: &str, host: &str) -> String {
    let (mut stream, mut reply) = (TcpStream::connect(address).unwrap(), String::new());
    write!(stream, "{request} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n").unwrap();
    stream.read_to_string(&mut reply).unwrap();
    reply
}

#[test]
fn it_only_reads_and_only_answers_to_localhost() {
    let lab = awkward_sweep();
    let (_coordinator, address) = with_page(&lab, &["serve"]);
    assert!(address.starts_with("127.0.0.1:"));
    let ask = |request: &str, host: &str| reply(&address, request, host);
    for host in [
        "example.org",
        "localhost.example.org:7465",
        "127.0.0.1.example.org",
        "localhost:1@example.org",
    ] {
        assert!(ask("GET /", host).starts_with("HTTP/1.1 403"), "{host}");
    }
    assert!(ask("POST /", &address).starts_with("HTTP/1.1 405"));
    assert!(ask("GET /runs/zz", &address).starts_with("HTTP/1.1 404"));
    let infeasible =
        format!("GET /runs/{}", lab.rows("SELECT run_id FROM results WHERE NOT feasible")[0]);
    for (request, part) in [
        ("GET /", "finished"),
        ("GET /experiments/1", "ANOVA"),
        ("GET /experiments/1/runs/1", "infeasible"),
        (&infeasible, "A cross is"),
    ] {
        let page = ask(request, "localhost:9000");
        assert_contains(&page, part);
        assert_eq!(page.matches("<script").count(), 1, "{request}");
    }
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn it_advances_during_a_sweep_and_opens_a_run_on_a_click() {
    let lab = Lab::with_grid(&format!(
        "seeds = 5000\ninstances = [{{ generate = 'cvrp', customers = 30 }}]\n\
         algorithm = [{{ name = 'sisr', label = '{AWKWARD}', stop = {{ seconds = 0.3 }} }}]"
    ));
    let (sweep, address) = with_page(&lab, &["run", "grid.toml", "--dashboard", "--workers", "1"]);
    let (browser, origin) = (Browser::start(), format!("http://{address}/"));
    browser.open(&origin);
    browser.evaluate("window.wasNotReloaded = true");
    let ended = || {
        browser.evaluate("Number(document.querySelector('.ended').textContent)").as_u64().unwrap()
    };
    let before = ended();
    wait_until("the count rises", || ended() >= before + 3);
    assert_eq!(browser.evaluate("window.wasNotReloaded"), true);
    wait_until("it shows the worker's run and the time left", || {
        browser.shows(&format!("{AWKWARD} on cvrp-n30")) && browser.shows("about ")
    });

    wait_until("a run opens", || browser.click("#latest a") && browser.shows("Routes on cvrp-n30"));
    assert_eq!(browser.evaluate("document.querySelectorAll('figure svg').length"), 2);
    assert!(browser.shows("Convergence"));
    browser.open(&format!("{origin}experiments/1"));
    assert!(browser.shows("summary of objective") && browser.shows("The results are incomplete"));
    browser.assert_quiet(&origin);
    drop(sweep);
    wait_until("it notices the end", || browser.evaluate("document.body.className") == "offline");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_report_works_offline_and_no_text_of_a_plot_is_cut_off_or_overlaps() {
    let lab = awkward_sweep();
    lab.ok(&["report", "-o", "report.html"]);
    let (browser, url) =
        (Browser::start(), format!("file://{}", lab.path("report.html").display()));
    browser.open(&url);
    assert!(browser.shows(AWKWARD) && browser.click(".latex button"));
    wait_until("the button answers", || browser.shows("Copied") || browser.shows("Selected"));
    let faults = "[...document.querySelectorAll('svg')].flatMap(svg => {
        const texts = [...svg.querySelectorAll('text')], frame = svg.getBoundingClientRect(), \
        box = text => text.getBoundingClientRect();
        const isCut = a => a.left < frame.left - 1 || a.right > frame.right + 1 || a.top < \
        frame.top - 1 || a.bottom > frame.bottom + 1;
        const meet = (a, b) => a.left + 1 < b.right && b.left + 1 < a.right && a.top + 2 < \
        b.bottom && b.top + 2 < a.bottom;
        return texts.filter(a => isCut(box(a)) || texts.some(b => a !== b && meet(box(a), \
        box(b)))).map(text => text.textContent);
    })";
    assert_eq!(browser.evaluate(faults), serde_json::json!([]));
    browser.assert_quiet(&url);
}

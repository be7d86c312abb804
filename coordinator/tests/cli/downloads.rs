//! `instances get` against a server on loopback.

use std::{
    io::{BufRead, BufReader, Write},
    net::TcpListener,
};

use crate::lab::{Lab, assert_contains, benchmark_folder};

/// Answers each request with the raw response that `respond` makes from its path.
fn mirror(respond: impl Fn(&str) -> Vec<u8> + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let head: Vec<String> = BufReader::new(&stream)
                .lines()
                .map_while(Result::ok)
                .take_while(|l| !l.is_empty())
                .collect();
            let _ = stream.write_all(&respond(head[0].split(' ').nth(1).unwrap()));
        }
    });
    url
}

fn response(status: u32, length: usize, body: &[u8]) -> Vec<u8> {
    [
        format!("HTTP/1.1 {status} X\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n")
            .as_bytes(),
        body,
    ]
    .concat()
}

#[test]
fn a_bad_download_is_reported_and_leaves_no_file() {
    let cases = [
        (response(200, 5, b"wrong"), "but the catalogue expects"),
        (response(200, 5000, b"cut short"), "broke off"),
        (response(404, 0, b""), "404"),
    ];
    for (raw, message) in cases {
        let lab = Lab::new();
        let ran = lab.run(&["instances", "get", "cmt", "--mirror", &mirror(move |_| raw.clone())]);
        assert_eq!(ran.code, 1);
        assert_contains(&ran.err, message);
        assert!(!lab.path("data/cmt").exists());
    }
}

#[test]
#[ignore = "needs benchmark data"]
fn every_set_downloads_verifies_and_is_repaired() {
    let url = mirror(|path| {
        let body = std::fs::read(benchmark_folder().join(&path[1..])).unwrap();
        response(200, body.len(), &body)
    });
    let lab = Lab::new();
    let sets = lab.json(&["instances", "list"]);
    assert!(sets.as_array().unwrap().len() > 10);
    for set in sets.as_array().unwrap() {
        lab.ok(&["instances", "get", set["set"].as_str().unwrap(), "--mirror", &url]);
    }
    assert!(
        lab.json(&["instances", "list"])
            .as_array()
            .unwrap()
            .iter()
            .all(|set| set["downloaded"] == set["instances"])
    );

    let check = ["check", "cmt/CMT1", "data/cmt/CMT1.sol"];
    lab.write("data/cmt/CMT1.vrp", "damaged");
    assert_contains(&lab.refused(&check), "differs from the catalogue's file");
    assert_contains(
        &lab.ok(&["instances", "get", "cmt", "--mirror", &url]).err,
        "28 files verified in",
    );
    lab.ok(&check);
}

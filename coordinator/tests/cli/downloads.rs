//! `instances get` against a server on loopback.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    sync::{Arc, Mutex},
    time::{Duration, Instant, SystemTime},
};

use tokio_rustls::rustls::{
    ServerConfig, ServerConnection, StreamOwned, crypto::aws_lc_rs, pki_types::PrivateKeyDer,
};

use crate::{
    benchmarks::with_data,
    lab::{Lab, assert_contains, benchmark_folder, finish},
};

/// Hands each connection to `serve`, on a thread of its own. Gives the port.
fn listen(serve: impl Fn(std::net::TcpStream) + Send + Sync + 'static) -> u16 {
    let (listener, serve) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(serve));
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for (stream, serve) in listener.incoming().flatten().zip(std::iter::repeat(serve)) {
            std::thread::spawn(move || serve(stream));
        }
    });
    port
}

fn answer(mut stream: impl Read + Write, respond: impl Fn(&str) -> Vec<u8>) {
    let lines = BufReader::new(&mut stream).lines().map_while(Result::ok);
    if let Some(request) = Vec::from_iter(lines.take_while(|line| !line.is_empty())).first() {
        let _ = stream.write_all(&respond(request.split(' ').nth(1).unwrap()));
    }
}

/// Answers each request with the raw response that `respond` makes from its path.
fn mirror(respond: impl Fn(&str) -> Vec<u8> + Send + Sync + 'static) -> String {
    format!("http://127.0.0.1:{}", listen(move |stream| answer(stream, &respond)))
}

fn busy(status: u32, retry_after: &str) -> Vec<u8> {
    format!(
        "HTTP/1.1 {status} X\r\nRetry-After: {retry_after}\r\nContent-Length: 0\r\n\
         Connection: close\r\n\r\n"
    )
    .into()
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
        (busy(503, "0"), "to 6 tries"),
        (busy(429, "86400"), "asks to wait 86400 s"),
    ];
    for (raw, message) in cases {
        let lab = Lab::new();
        let ran = lab.run(&["instances", "get", "cmt", "--mirror", &mirror(move |_| raw.clone())]);
        assert_eq!(ran.code, 1);
        assert_contains(&ran.err, message);
        assert!(!lab.path("data/cmt").exists());
    }
}

/// The mirror's last word is this, so the request got through.
const ARRIVED: &str = "but the catalogue expects";

#[test]
fn a_busy_server_is_asked_again_no_sooner_than_it_says() {
    let asked = Arc::new(Mutex::new(Vec::new()));
    let log = asked.clone();
    let url = mirror(move |_| {
        let mut log = log.lock().unwrap();
        log.push(Instant::now());
        match log.len() {
            1 => busy(429, "1"),
            2 => busy(502, &httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(3))),
            3 => response(500, 0, b""),
            _ => response(200, 1, b"x"),
        }
    });
    let ran = Lab::new().run(&["instances", "get", "cordeau/p01", "--mirror", &url]);
    assert_contains(&ran.err, "429 Too Many Requests; trying again in 1 s");
    assert_contains(&ran.err, ARRIVED);
    let asked = asked.lock().unwrap();
    let pauses = Vec::from_iter(asked.array_windows().map(|[a, b]| (*b - *a).as_secs_f64()));
    assert!(pauses[0] >= 1.0 && pauses[1] >= 1.9 && pauses[2] >= 0.5, "{pauses:?}");
}

#[test]
fn files_are_fetched_at_once() {
    let together = std::sync::Barrier::new(4);
    let url = mirror(move |_| {
        together.wait();
        response(200, 1, b"x")
    });
    assert_contains(
        &Lab::new().run(&["instances", "get", "cordeau", "--mirror", &url]).err,
        ARRIVED,
    );
}

#[test]
fn the_systems_proxy_is_used() {
    let (direct, lab) = (mirror(|_| response(404, 0, b"")), Lab::new());
    let proxy = mirror(|target| {
        response(if target.ends_with("/cordeau/p01.txt") { 200 } else { 400 }, 1, b"x")
    });
    for (variable, exceptions, outcome) in [
        ("HTTP_PROXY", "", ARRIVED),
        ("HTTPS_PROXY", "", "404"),
        ("HTTP_PROXY", "127.0.0.1", "404"),
    ] {
        let mut command = lab.command(&["instances", "get", "cordeau/p01", "--mirror", &direct]);
        for name in ["ALL_PROXY", "HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY"] {
            command.env_remove(name).env_remove(name.to_lowercase());
        }
        assert_contains(
            &finish(command.env(variable, &proxy).env("NO_PROXY", exceptions)).err,
            outcome,
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_systems_certificates_are_trusted_and_no_others() {
    let certified = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let key = PrivateKeyDer::Pkcs8(certified.signing_key.serialize_der().into());
    let config = Arc::new(
        ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![certified.cert.der().clone()], key)
            .unwrap(),
    );
    let port = listen(move |stream| {
        answer(StreamOwned::new(ServerConnection::new(config.clone()).unwrap(), stream), |_| {
            response(200, 1, b"x")
        })
    });
    let lab = Lab::new();
    for (trusted, outcome) in [(certified.cert.pem(), ARRIVED), (String::new(), "certificate")] {
        lab.write("trusted.pem", trusted);
        let mut command = lab.command(&[
            "instances",
            "get",
            "cordeau/p01",
            "--mirror",
            &format!("https://127.0.0.1:{port}"),
        ]);
        command.env("SSL_CERT_FILE", lab.path("trusted.pem")).env_remove("SSL_CERT_DIR");
        assert_contains(&finish(&mut command).err, outcome);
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
    // The folder need not hold every instance of the large sets.
    let sets: serde_json::Value =
        serde_json::from_str(&with_data(&lab, &["instances", "list", "--format", "json"]).out)
            .unwrap();
    let whole = Vec::from_iter(
        sets.as_array().unwrap().iter().filter(|set| set["downloaded"] == set["instances"]),
    );
    assert!(whole.len() > 10);
    for set in &whole {
        lab.ok(&["instances", "get", set["set"].as_str().unwrap(), "--mirror", &url]);
    }
    assert!(
        whole.iter().all(|set| lab.json(&["instances", "list"]).as_array().unwrap().contains(set))
    );
    let ran =
        lab.ok(&["instances", "get", "mtvrptwr/C201R0.25", "uchoa/X-n106-k14", "--mirror", &url]);
    assert_eq!(ran.err.matches("2 of them downloaded now").count(), 2, "{}", ran.err);

    let check = ["check", "cmt/CMT1", "data/cmt/CMT1.sol"];
    lab.write("data/cmt/CMT1.vrp", "damaged");
    assert_contains(&lab.refused(&check), "differs from the catalogue's file");
    assert_contains(
        &lab.ok(&["instances", "get", "cmt", "--mirror", &url]).err,
        "28 files verified in",
    );
    lab.ok(&check);
}

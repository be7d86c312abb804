//! What each release's `submit` and worker send, played to this coordinator over gRPC.

use std::collections::BTreeSet;

use sha2::{Digest, Sha256};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use vrplab_proto::{
    Chunk, FetchRequest, FromWorker, Task, ToWorker, control_client::ControlClient,
    coordinator_client::CoordinatorClient, from_worker, to_worker,
};
use vrplab_solver_core::ALGORITHMS;
use vrplab_worker::{Connection, Join};

use super::{RELEASES, Release, SCHEMA_2, SCHEMA_3, lab_with_its_grids, run_grid};
use crate::{
    lab::{Lab, assert_contains, repository, wait_until},
    serve::{WORKER, serve},
};

/// Each must encode to its very bytes again, so that sending it is sending those.
fn messages<M: prost::Message + Default>(release: &Release, name: &str) -> Vec<M> {
    let (bytes, mut messages) = (release.recorded(name), Vec::new());
    let mut rest = &bytes[..];
    while let Some(([_, length @ ..], after)) = rest.split_first_chunk::<5>() {
        let (message, after) = after.split_at(u32::from_be_bytes(*length) as usize);
        let decoded = M::decode(message).unwrap();
        assert_eq!(decoded.encode_to_vec(), message);
        messages.push(decoded);
        rest = after;
    }
    messages
}

fn task_in(message: ToWorker) -> Option<Task> {
    if let Some(to_worker::Message::Task(task)) = message.message { Some(task) } else { None }
}

async fn connect(lab: &Lab) -> Connection {
    let join = Join::parse(&std::fs::read_to_string(lab.path("vrplab.join")).unwrap()).unwrap();
    join.connect().await.unwrap()
}

async fn submit(lab: &Lab, release: &Release, name: &str) -> u64 {
    // A coordinator refuses another revision than its own, which says nothing about the protocol.
    let sisr = |revision: u32| format!(r#""algorithm":"sisr","revision":{revision}"#);
    let current = ALGORITHMS.iter().find(|algorithm| algorithm.name == "sisr").unwrap().revision;
    let revise = |chunk: Chunk| {
        let text = String::from_utf8(chunk.data.to_vec()).unwrap();
        Chunk { data: text.replace(&sisr(2), &sisr(current)).into() }
    };
    let chunks =
        tokio_stream::iter(Vec::from_iter(messages(release, name).into_iter().map(revise)));
    ControlClient::new(connect(lab).await).submit(chunks).await.unwrap().into_inner().runs
}

#[tokio::test]
async fn its_submissions_plan_what_their_grids_do() {
    for release in &RELEASES {
        compare_submission(release, "from-submit.grpc", "wire", 4).await;
    }
    for (grid, runs) in [("variants", 4), ("persistent", 6), ("race", 44)] {
        compare_submission(&SCHEMA_3, &format!("from-submit-{grid}.grpc"), grid, runs).await;
    }
}

async fn compare_submission(release: &Release, name: &str, grid: &str, runs: u64) {
    let (sent, read) = (Lab::new(), lab_with_its_grids());
    let _coordinator = serve(&sent, &["--workers", "1", "--allow-commands", "--no-dashboard"]);
    assert_eq!(submit(&sent, release, name).await, runs);
    sent.ok(&["status", "--watch"]);
    run_grid(&read, grid);
    let sql = "SELECT experiment, run_id, label, instance, params, stop, objective, source \
        FROM results ORDER BY 3, 4, 2";
    assert!(sent.rows(sql).len() >= 4);
    assert_eq!(sent.rows(sql), read.rows(sql));
    assert_eq!(sent.ok(&["table"]).out, read.ok(&["table"]).out);
}

#[tokio::test(flavor = "multi_thread")]
async fn its_worker_gets_the_same_tasks_and_its_reports_are_stored() {
    for release in &RELEASES {
        play_worker(release).await;
    }
}

async fn play_worker(release: &Release) {
    let lab = Lab::new();
    let _coordinator = serve(&lab, &["--no-dashboard"]);
    submit(&lab, release, "from-submit.grpc").await;
    let said = messages::<FromWorker>(release, "from-worker.grpc");
    let mut tasks =
        Vec::from_iter(messages(release, "to-worker.grpc").into_iter().filter_map(task_in));
    assert_eq!(tasks.len(), 4);

    let (mut client, (outbox, outgoing)) =
        (CoordinatorClient::new(connect(&lab).await), mpsc::unbounded_channel());
    outbox.send(said[0].clone()).unwrap();
    let mut inbox = client.work(UnboundedReceiverStream::new(outgoing)).await.unwrap().into_inner();
    while !tasks.is_empty() {
        let message = tokio::time::timeout(std::time::Duration::from_secs(60), inbox.message());
        let Some(task) = task_in(message.await.unwrap().unwrap().unwrap()) else { continue };
        tasks.remove(tasks.iter().position(|then| *then == task).expect("a recorded task"));
        let request = FetchRequest { hash: task.instance_hash.clone() };
        let chunk = client.fetch(request).await.unwrap().into_inner().message().await.unwrap();
        assert_eq!(hex::encode(Sha256::digest(chunk.unwrap().data)), task.instance_hash);
        let is_its_report = |sent: &&FromWorker| match &sent.message {
            Some(from_worker::Message::Report(report)) => report.lease == task.lease,
            _ => false,
        };
        outbox.send(said.iter().find(is_its_report).unwrap().clone()).unwrap();
    }
    wait_until("all are stored", || {
        lab.count("results WHERE source = 'run' AND status = 'done'") == 4
    });
    // The program serves three stops, which is all of one instance only.
    assert_eq!(
        lab.rows("SELECT feasible FROM results WHERE algorithm = 'command' ORDER BY 1"),
        ["0", "1"]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_worker_with_another_revision_gets_only_the_other_runs() {
    let lab = Lab::with_grid(
        "instances = [{ generate = 'cvrp', customers = 5 }]\n\
         algorithm = [{ name = 'ga', params.decoder = ['sr1', 'vehicle-order'], stop.iterations = 1 }]",
    );
    let _coordinator = serve(&lab, &["--no-dashboard"]);
    lab.ok(&["submit", "grid.toml"]);
    let Some(from_worker::Message::Hello(mut hello)) =
        messages::<FromWorker>(&SCHEMA_2, "from-worker.grpc").remove(0).message
    else {
        panic!("a worker opens with Hello");
    };
    hello.slots = 2;
    hello.revisions.insert("sr1".to_owned(), 99);
    let (mut client, (outbox, outgoing)) =
        (CoordinatorClient::new(connect(&lab).await), mpsc::unbounded_channel());
    client.greet(hello.clone()).await.unwrap();
    outbox.send(FromWorker { message: Some(from_worker::Message::Hello(hello)) }).unwrap();
    let mut inbox = client.work(UnboundedReceiverStream::new(outgoing)).await.unwrap().into_inner();
    let task = task_in(inbox.message().await.unwrap().unwrap()).unwrap();
    assert_contains(&task.params_json, "vehicle-order");
    let status = lab.ok(&["status"]).out;
    assert_contains(&status, "1 of 2 slots in use");
    assert_contains(&status, "Runs of sr1 wait for a worker that has its revision");

    let _worker = lab.spawn(&WORKER);
    wait_until("another has done it", || lab.count("results WHERE status = 'done'") == 1);
    assert!(!lab.ok(&["status"]).out.contains("wait for"));
}

/// Each declaration with the message or service that it stands in.
fn declarations(proto: &str) -> BTreeSet<(&str, &str)> {
    let (mut found, mut outer) = (BTreeSet::new(), "");
    for line in proto.lines().filter(|line| !line.trim().starts_with("//")) {
        if !line.starts_with(' ') {
            outer = line.trim_end_matches(['{', '}', ' ']);
        }
        found.insert((outer, line.trim().trim_end_matches(['{', '}'])));
    }
    found
}

#[test]
fn the_protocol_only_grows() {
    let now = std::fs::read_to_string(repository("proto/protos/vrplab.proto")).unwrap();
    for then in RELEASES.map(|release| release.recorded_text("vrplab.proto")) {
        let (then, now) = (declarations(&then), declarations(&now));
        assert!(then.contains(&("message Hello", "bool draining = 10;")));
        assert_eq!(Vec::from_iter(then.difference(&now)), Vec::<&(&str, &str)>::new());
    }
}

//! Workers that misbehave, over real gRPC and into real SQLite.

use serde_json::{Value, json};
use vrplab_solver_core::{Configuration, Host, Outcome, Problem};
use vrplab_worker::{Error, Join, Solver, Worker};

use super::*;
use crate::{
    grid,
    store::{Writer, tests::values},
    version::BUILD,
};

const GRID: &str = r#"
seeds = 3
instances = [{ generate = "cvrp", customers = 20 }]
stop = { iterations = 2 }
algorithm = [{ name = "glnpso" }]
"#;

async fn listening(folder: &std::path::Path) -> Coordinator {
    std::fs::write(folder.join("g.toml"), GRID).unwrap();
    let mut writer = Writer::open(&folder.join("test.db")).await.unwrap();
    let file = grid::GridFile::read(&folder.join("g.toml")).unwrap();
    let (mut plan, _) = grid::read(&file, grid::ExperimentKind::Sweep).unwrap();
    let experiment = writer.store_plan(&mut plan).await.unwrap().experiment;
    let backlog = writer.reader().backlog(experiment, 0).await.unwrap();
    let mut coordinator =
        Coordinator::start(writer, Endpoint::ephemeral().await.unwrap()).await.unwrap();
    coordinator.add(backlog).unwrap();
    coordinator
}

async fn results_with(solver: Solver, columns: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let coordinator = listening(folder.path()).await;
    let worker = tokio::spawn(
        Worker::new(coordinator.server.join.clone(), BUILD).slots(2).solver(solver).run(),
    );
    let mut finished = coordinator
        .run(StopCondition::AllRunsEnd, &mut (), Box::pin(std::future::pending()))
        .await
        .unwrap();
    worker.await.unwrap().unwrap();
    let sql = format!("SELECT {columns} FROM results ORDER BY seed");
    values(finished.writer.reader().query(&sql).await.unwrap())
}

#[tokio::test]
async fn a_panic_fails_that_run_alone_and_its_message_is_stored() {
    fn solver(
        configuration: &Configuration,
        problem: &Problem,
        seed: u64,
        host: &dyn Host,
    ) -> Result<Outcome, String> {
        assert!(seed != 2, "seed {seed} is unlucky");
        vrplab_worker::solve(configuration, problem, seed, host)
    }
    let expected = json!([
        ["done", null],
        ["failed", "the solver panicked: seed 2 is unlucky"],
        ["done", null]
    ]);
    assert_eq!(results_with(solver, "status, error").await, expected);
}

#[tokio::test]
async fn false_results_are_caught_and_recorded() {
    fn solver(
        configuration: &Configuration,
        problem: &Problem,
        seed: u64,
        host: &dyn Host,
    ) -> Result<Outcome, String> {
        let mut outcome = vrplab_worker::solve(configuration, problem, seed, host)?;
        match seed {
            1 => outcome.claimed_objective = Some(1.0),
            2 => outcome.solution.routes[0].stops[0] = 999,
            _ => outcome.cpu_seconds = f64::NAN,
        }
        Ok(outcome)
    }
    let columns = "status, feasible, objective > 100, claimed_objective < 2, \
                   violations LIKE 'route 1 visits 999%not served%'";
    let expected = json!([
        ["done", 1, 1, 1, null],
        ["done", 0, null, 0, 1],
        ["failed", null, null, null, null]
    ]);
    assert_eq!(results_with(solver, columns).await, expected);
}

#[tokio::test]
async fn a_wrong_token_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let coordinator = listening(folder.path()).await;
    let join = Join::new(coordinator.server.join.address.clone(), "guess".to_owned());
    let error = Worker::new(join, BUILD).run().await.unwrap_err();
    assert!(
        matches!(&error, Error::Refused(reason) if reason.contains("token is wrong")),
        "{error}"
    );
}

#[tokio::test]
async fn an_oversized_message_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let coordinator = listening(folder.path()).await;
    let mut client = vrplab_proto::coordinator_client::CoordinatorClient::new(
        coordinator.server.join.connect().await.unwrap(),
    );
    let mut hello = vrplab_proto::Hello {
        slots: 1,
        revisions: vrplab_worker::wire::revisions(),
        ..Default::default()
    };
    client.greet(hello.clone()).await.unwrap();
    hello.name = "x".repeat(vrplab_proto::MAX_MESSAGE_BYTES);
    assert_eq!(client.greet(hello).await.unwrap_err().code(), tonic::Code::OutOfRange);
}

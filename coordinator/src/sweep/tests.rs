//! Workers that misbehave, over real gRPC and into real SQLite.

use serde_json::{Value, json};
use vrplab_solver_core::{Configuration, Host, Outcome, Problem};
use vrplab_worker::{Error, Join, Solver, Worker};

use super::*;
use crate::{BUILD, grid};

const GRID: &str = r#"
seeds = 3
instances = [{ generate = "cvrp", customers = 20 }]
stop = { iterations = 2 }
algorithm = [{ name = "glnpso" }]
"#;

async fn listening(folder: &std::path::Path) -> Coordinator {
    std::fs::write(folder.join("g.toml"), GRID).unwrap();
    let mut writer = Writer::open(&folder.join("test.db")).await.unwrap();
    let (experiment, _) =
        writer.store_plan(&grid::read(&folder.join("g.toml")).unwrap()).await.unwrap();
    let backlog = writer.reader().backlog(experiment).await.unwrap();
    let mut coordinator =
        Coordinator::start(writer, Endpoint::private().await.unwrap()).await.unwrap();
    coordinator.add(backlog).unwrap();
    coordinator
}

async fn results_with(solver: Solver, columns: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let sweep = listening(folder.path()).await;
    let worker =
        tokio::spawn(Worker::new(sweep.listener.join.clone(), BUILD).slots(2).solver(solver).run());
    let mut finished =
        sweep.run(Crew::default(), Until::AllRunsEnd, std::future::pending()).await.unwrap();
    worker.await.unwrap().unwrap();
    let sql = format!("SELECT {columns} FROM results ORDER BY seed");
    json!(finished.writer.reader().query(&sql).await.unwrap().1)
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
    let columns = "status, feasible, objective > 100, claimed_objective < 2, violations LIKE 'route 1 visits 999%not served%'";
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
    let sweep = listening(folder.path()).await;
    let join = Join::new(sweep.listener.join.address.clone(), "guess".to_owned());
    let error = Worker::new(join, BUILD).run().await.unwrap_err();
    assert!(
        matches!(&error, Error::Refused(reason) if reason.contains("token is wrong")),
        "{error}"
    );
}

#[tokio::test]
async fn another_revision_and_an_oversized_message_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let coordinator = listening(folder.path()).await;
    let mut client = vrplab_proto::coordinator_client::CoordinatorClient::new(
        coordinator.listener.join.connect().await.unwrap(),
    );
    let mut hello = vrplab_proto::Hello {
        slots: 1,
        revisions: vrplab_worker::wire::revisions(),
        ..Default::default()
    };
    client.greet(hello.clone()).await.unwrap();
    hello.revisions.insert("sr2".to_owned(), 99);
    assert!(client.greet(hello.clone()).await.unwrap_err().message().contains("revision 1 of sr2"));
    hello.name = "x".repeat(vrplab_proto::MAX_MESSAGE_BYTES);
    assert_eq!(client.greet(hello).await.unwrap_err().code(), tonic::Code::OutOfRange);
}

#[tokio::test]
async fn a_database_from_a_newer_version_is_refused_untouched() {
    use sqlx::Connection;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new.db");
    Writer::open(&path).await.unwrap().close().await.unwrap();
    let mut connection = sqlx::SqliteConnection::connect(path.to_str().unwrap()).await.unwrap();
    let sql = "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time) VALUES (999, '', 1, x'', 0)";
    sqlx::query(sql).execute(&mut connection).await.unwrap();
    connection.close().await.unwrap();
    let before = std::fs::read(&path).unwrap();
    assert!(
        Writer::open(&path).await.is_err_and(|error| error.to_string().contains("newer vrplab"))
    );
    assert_eq!(std::fs::read(&path).unwrap(), before);
}

#[tokio::test]
async fn a_database_of_the_first_format_opens_whole() {
    use sqlx::Connection;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old.db");
    let mut connection =
        sqlx::SqliteConnection::connect(&format!("{}?mode=rwc", path.display())).await.unwrap();
    sqlx::migrate!().run_to(1, &mut connection).await.unwrap();
    let rows = r#"INSERT INTO instances VALUES (1, 'h', 1, '{"goal":"vehicles-first"}');
        INSERT INTO configurations VALUES (1, 'glnpso', 1, '{}', '{}');
        INSERT INTO runs VALUES (1, 'ab', 1, 1, 7, 'done', 1, 0, NULL);
        INSERT INTO workers VALUES (1, 'w', '', '', 1, '', '', 0);
        INSERT INTO outcomes VALUES (1, 1, 1, 1000020, NULL, 20, 1, 0, NULL, NULL, NULL, 1, 1, 0, 0, 0);
        INSERT INTO experiments VALUES (1, 'old', '', '[]', 1, 0, '', '');
        INSERT INTO experiment_instances VALUES (1, 0, 1, NULL, 'town', 'exact', NULL, NULL);
        INSERT INTO experiment_labels VALUES (1, 0, 1, 'a');
        INSERT INTO experiment_runs VALUES (1, 0, 0, 0, 1);"#;
    sqlx::raw_sql(rows).execute(&mut connection).await.unwrap();
    connection.close().await.unwrap();
    let mut reader = crate::store::Reader::open(&path).await.unwrap();
    let (_, rows) = reader
        .query("SELECT instance, seed, distance, goal, peak_memory_mb FROM results")
        .await
        .unwrap();
    assert_eq!(json!(rows), json!([["town", 7, 20.0, "vehicles-first", null]]));
}

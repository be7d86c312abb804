//! Workers that misbehave and plans that grow, over real gRPC and into real SQLite.

use serde_json::{Value, json};
use vrplab_solver_core::{Configuration, Host, Outcome, Problem, StopRule};
use vrplab_worker::{Error, Join, Solver, Worker};

use super::*;
use crate::{
    experiment::{Cell, Cells, Plan, grid},
    store::{Reader, tests::values},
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
    let crate::store::StoredPlan { experiment, .. } =
        writer.store_plan(&grid::read(&folder.join("g.toml")).unwrap().0).await.unwrap();
    let backlog = writer.reader().backlog(experiment, 0).await.unwrap();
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
    let mut finished = sweep
        .run(Crew::default(), Until::AllRunsEnd, &mut (), Box::pin(std::future::pending()))
        .await
        .unwrap();
    worker.await.unwrap().unwrap();
    let sql = format!("SELECT {columns} FROM results ORDER BY seed");
    values(&finished.writer.reader().query(&sql).await.unwrap())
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
async fn an_oversized_message_is_refused() {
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
    hello.name = "x".repeat(vrplab_proto::MAX_MESSAGE_BYTES);
    assert_eq!(client.greet(hello).await.unwrap_err().code(), tonic::Code::OutOfRange);
}

/// A plan for the experiment of `GRID`, with these (label, instance, seed, iterations).
fn listed(folder: &std::path::Path, grid: &str, cells: &[(usize, usize, u64, u64)]) -> Plan {
    std::fs::write(folder.join("g.toml"), grid).unwrap();
    let cell = |&(label, instance, seed, limit)| Cell {
        label,
        instance,
        seed,
        stop: StopRule::iterations(limit),
    };
    let plan = Plan {
        cells: Cells::Listed(cells.iter().map(cell).collect()),
        ..grid::read(&folder.join("g.toml")).unwrap().0
    };
    // As it would arrive from another machine.
    Plan::from_submission(&plan.into_submission().unwrap()).unwrap()
}

#[tokio::test]
async fn cells_with_their_own_stop_rules_are_appended_while_a_sweep_runs() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, sweep) = (folder.path(), listening(folder.path()).await);
    let handle = sweep.handle();
    let wait_for = async |results: usize| {
        let mut reader = Reader::open(&folder.join("test.db")).await.unwrap();
        while reader.query("SELECT 1 FROM results WHERE status = 'done'").await.unwrap().rows.len()
            < results
        {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    let wider = GRID
        .replace(
            "instances = [",
            "instances = [{ generate = 'sca', customers = 9, name = 'new' }, ",
        )
        .replace("algorithm = [", "algorithm = [{ name = 'ga' }, ");
    let planner = async {
        wait_for(3).await;
        // The last is there already.
        let cells = [(0, 0, 1, 4), (1, 0, 1, 3), (1, 1, 9, 5), (1, 1, 2, 2)];
        assert_eq!(handle.append(listed(folder, &wider, &cells)).await.unwrap().runs, 3);
        assert_eq!(handle.append(listed(folder, &wider, &cells)).await.unwrap().runs, 0);
        for (from, to, refusal) in [
            ("\"glnpso\"", "'ga', label = 'glnpso'", "stands for other parameters"),
            ("customers = 20", "customers = 21, name = 'new'", "another instance called `new`"),
        ] {
            let error =
                handle.append(listed(folder, &GRID.replace(from, to), &[(0, 0, 7, 1)])).await;
            assert!(error.unwrap_err().to_string().contains(refusal));
        }
        wait_for(6).await;
    };
    let planner = async { tokio::time::timeout(Duration::from_secs(60), planner).await.unwrap() };
    let crew = Crew { count: 2, in_process: true, ..Crew::default() };
    let mut finished =
        sweep.run(crew, Until::Interrupted, &mut (), Box::pin(planner)).await.unwrap();
    let sql = "SELECT label, instance = 'new', seed, stop ->> 'iterations', iterations FROM results ORDER BY 1, 2, 3";
    let expected = json!([
        ["ga", 1, 1, 4, 4],
        ["glnpso", 0, 1, 2, 2],
        ["glnpso", 0, 2, 2, 2],
        ["glnpso", 0, 3, 2, 2],
        ["glnpso", 0, 9, 5, 5],
        ["glnpso", 1, 1, 3, 3]
    ]);
    assert_eq!(values(&finished.writer.reader().query(sql).await.unwrap()), expected);
    assert_eq!(finished.tally.ended, 6);
}

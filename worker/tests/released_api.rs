//! Outside code against every documented item of the releases 9fcd3de and da03369. If this no longer
//! compiles or passes, mend the crate: a line here may be added, but not changed.

use std::{
    fmt::Debug,
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

use serde::{Serialize, de::DeserializeOwned};
use tonic::{
    Status,
    service::{Interceptor, interceptor::InterceptedService},
    transport::Channel,
};
use vrplab_solver_core::{Configuration, Host, Instance, Outcome, Problem, generate::Recipe};
use vrplab_worker::{
    Bearer, Build, Connection, DrainHandle, Error, Join, Solver, ThreadHost, Worker, run_program,
    solve,
};

/// Compiles only if each type has the bounds.
macro_rules! implement {
    ([$($bounds:tt)+] $($kind:ty),+) => {{
        fn has<T: $($bounds)+>() {}
        $(has::<$kind>();)+
    }};
}

#[expect(clippy::type_complexity, reason = "the signatures are the point")]
const _SIGNATURES: fn() = || {
    implement!([Debug + Send + Sync] Bearer, Build, DrainHandle, Error, Join, Worker);
    implement!([Clone] Bearer, DrainHandle, Join);
    implement!([Copy] Build);
    implement!([Default] DrainHandle);
    implement!([Eq + Serialize + DeserializeOwned] Join);
    implement!([std::error::Error + From<Status>] Error);
    implement!([Interceptor] Bearer);
    implement!([Host + Debug] ThreadHost);

    let own: fn(&Configuration, &Problem, u64, &dyn Host) -> Result<Outcome, String> = solve;
    let _: Solver = own;
    let _: fn(&Configuration, &Instance, u64, &[Arc<[u8]>]) -> Result<Outcome, String> =
        run_program;
    let _: fn(Arc<AtomicBool>) -> ThreadHost = ThreadHost::start;
    let _: fn(Connection) -> InterceptedService<Channel, Bearer> = |connection| connection;
    let _: fn(Join) -> (String, String, Option<String>) =
        |join| (join.address, join.token, join.certificate);
    let _ = [
        Error::Unreachable { address: String::new(), reason: String::new() },
        Error::Untrusted { address: String::new(), reason: String::new() },
        Error::Refused(String::new()),
        Error::Lost(String::new()),
        Error::BadInstance(String::new()),
    ];
};

#[tokio::test]
async fn a_worker_is_embedded() {
    // The port is ours until it is closed, so nothing answers there.
    let address = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let join = Join::new(address.to_string(), "secret".to_owned());
    let parsed: Result<Join, String> = Join::parse(&join.to_text());
    assert!(parsed.as_ref() == Ok(&join) && join.is_loopback());
    let connected: Result<Connection, Error> = join.connect().await;
    assert!(matches!(connected, Err(Error::Unreachable { .. })));

    let worker = Worker::new(join, Build { version: "1", commit: "" })
        .slots(2_usize)
        .allow_commands(true)
        .solver(solve)
        .reconnect_for(Duration::ZERO)
        .idle_exit(Some(Duration::from_secs(1)))
        .time_left(Some(Duration::from_secs(60)))
        .log(|_: &str| ());
    let drain: DrainHandle = worker.drain_handle();
    drain.drain();
    let checked: Result<(), Error> = worker.check().await;
    let ran: Result<(), Error> = tokio::spawn(worker.run()).await.unwrap();
    assert!(matches!(
        [checked, ran],
        [Err(Error::Unreachable { .. }), Err(Error::Unreachable { .. })]
    ));
}

#[test]
#[cfg(unix)]
fn a_solver_and_a_program_run_without_a_coordinator() {
    let instance =
        Recipe::named("cvrp").unwrap().with("customers", 2.0).unwrap().generate(1).unwrap();
    let search = Configuration::from_json("ga", "{}", r#"{"iterations":1}"#).unwrap();
    let host = ThreadHost::start(Arc::default());
    assert_eq!(solve(&search, &Problem::new(instance.clone()), 1, &host).unwrap().iterations, 1);
    let echo = Configuration::from_json("command", r#"{"command":["echo","Route #1: 2 1"]}"#, "{}");
    let outcome = run_program(&echo.unwrap(), &instance, 1, &[]).unwrap();
    assert_eq!(outcome.solution.routes[0].stops, [2, 1]);
}

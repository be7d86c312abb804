//! Outside code against every documented item of release da03369. If this no longer compiles or
//! passes, mend the crate: a line here may be added, but not changed.

use std::{
    fmt::{Debug, Display},
    num::NonZeroUsize,
    path::{Path, PathBuf},
};

use vrplab::{Error, Format, Lab, Plan, Status, Table};

/// Compiles only if each type has the bounds.
macro_rules! implement {
    ([$($bounds:tt)+] $($kind:ty),+) => {{
        fn has<T: $($bounds)+>() {}
        $(has::<$kind>();)+
    }};
}

#[expect(clippy::type_complexity, reason = "the signatures are the point")]
const _SIGNATURES: fn() = || {
    implement!([Debug + Send + Sync] Error, Format, Lab, Plan, Status, Table);
    implement!([Clone] Format, Lab, Status, Table);
    implement!([Copy + Default + Eq + clap::ValueEnum] Format);
    implement!([Default + Display] Table);
    implement!([Eq] Status);
    implement!([std::error::Error] Error);

    let _: fn(PathBuf) -> Result<Lab, Error> = Lab::open;
    let _: fn(Lab, NonZeroUsize) -> Lab = Lab::workers;
    let _: fn(&Lab, PathBuf) -> Result<Plan, Error> = Lab::plan;
    let _: fn(&Lab, PathBuf) -> Result<Status, Error> = Lab::tune;
    let _: fn(&Lab, Plan) -> Result<Status, Error> = Lab::run;
    let _: fn(&Lab, &str, &str) -> Result<Table, Error> = Lab::table;
    let _: fn(&Lab, &str) -> Result<String, Error> = Lab::report;
    let _: fn(&Plan) -> &str = Plan::experiment;
    let _: fn(&Plan) -> u64 = Plan::runs;
    let _: fn(&Error) -> Option<(&Path, Option<usize>)> = Error::place;
    let _: fn(Status) -> (String, [u64; 4], [Vec<String>; 2]) = |status| {
        let Status { experiment, runs, done, infeasible, failed, failures, notices, .. } = status;
        (experiment, [runs, done, infeasible, failed], [failures, notices])
    };
    let _: fn(&Table) -> Vec<String> = Table::column_names;
    let _: fn(&Table) -> usize = Table::row_count;
    let _: fn(&Table, usize, &str) -> Option<f64> = Table::number;
    let _: for<'t> fn(&'t Table, usize, &str) -> Option<&'t str> = Table::text;
    let _: fn(&Table) -> &[String] = Table::notes;
    let _: fn(&Table, Format) -> String = Table::render;
    let _ = [Format::Text, Format::Markdown, Format::Csv, Format::Json, Format::Latex];
};

#[test]
fn its_database_gives_a_table() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("vrplab.db");
    std::fs::write(&path, include_bytes!("released/da03369/database.sqlite")).unwrap();
    let table = Lab::open(&path).unwrap().table("persistent", "kind = 'summary'").unwrap();
    assert_eq!((table.row_count(), table.text(0, "label")), (3, Some("resident")));
}

//! The log that `-v` and `-vv` write to standard error.

use tracing::Level;
use tracing_subscriber::{
    filter::Targets,
    fmt::{
        self,
        format::Writer,
        time::{FormatTime, SystemTime},
    },
    prelude::*,
};

/// Local workers share their coordinator's standard error, so each line names its process.
struct TimeAndPid;

impl FormatTime for TimeAndPid {
    fn format_time(&self, writer: &mut Writer<'_>) -> std::fmt::Result {
        SystemTime.format_time(writer)?;
        write!(writer, " [{}]", std::process::id())
    }
}

pub fn init(verbosity: u8) {
    let level = match verbosity {
        0 => return,
        1 => Level::INFO,
        _ => Level::DEBUG,
    };
    let format =
        fmt::layer().with_writer(std::io::stderr).with_timer(TimeAndPid).with_target(false);
    // The prefix selects this crate and `vrplab_worker`, and leaves out the events of gRPC and SQL libraries.
    let filter = Targets::new().with_target("vrplab", level);
    tracing_subscriber::registry().with(format).with(filter).init();
}

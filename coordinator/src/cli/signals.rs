//! Ctrl-C, SIGTERM, and the warnings of batch systems.

use anyhow::Result;
#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};

use crate::sweep::Interrupt;

/// From this call on, neither signal ends the process by itself.
#[cfg(unix)]
fn either(first: SignalKind, second: SignalKind) -> Result<impl Future<Output = ()> + Send> {
    let (mut first, mut second) = (signal(first)?, signal(second)?);
    Ok(async move {
        tokio::select! {
            _ = first.recv() => {}
            _ = second.recv() => {}
        }
    })
}

/// Resolves on Ctrl-C or SIGTERM.
#[cfg(unix)]
pub fn interrupt() -> Result<Interrupt<'static>> {
    Ok(Box::pin(either(SignalKind::interrupt(), SignalKind::terminate())?))
}

/// Resolves when a batch system warns that it will end or suspend the job.
#[cfg(unix)]
pub fn job_warning() -> Result<impl Future<Output = ()> + Send> {
    either(SignalKind::user_defined1(), SignalKind::user_defined2())
}

#[cfg(not(unix))]
pub fn job_warning() -> Result<impl Future<Output = ()> + Send> {
    Ok(std::future::pending())
}

/// Acts as Ctrl-C would.
pub fn interrupt_self() {
    #[cfg(unix)]
    if nix::sys::signal::kill(nix::unistd::Pid::this(), nix::sys::signal::SIGTERM).is_ok() {
        return;
    }
    std::process::exit(super::Exit::Interrupted as i32);
}

#[cfg(not(unix))]
pub fn interrupt() -> Result<Interrupt<'static>> {
    Ok(Box::pin(async { drop(tokio::signal::ctrl_c().await) }))
}

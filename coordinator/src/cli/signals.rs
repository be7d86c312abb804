//! Ctrl-C, SIGTERM, and the warnings of batch systems.

use anyhow::Result;

use crate::sweep::Interrupt;

/// Resolves on Ctrl-C or SIGTERM. From this call on, neither ends the process by itself.
#[cfg(unix)]
pub fn interrupt() -> Result<Interrupt<'static>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(Box::pin(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }))
}

/// Resolves when a batch system warns that it will end or suspend the job. From this call on, neither warning ends
/// the process.
#[cfg(unix)]
pub fn job_warning() -> Result<impl Future<Output = ()> + Send> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut first, mut second) =
        (signal(SignalKind::user_defined1())?, signal(SignalKind::user_defined2())?);
    Ok(async move {
        tokio::select! {
            _ = first.recv() => {}
            _ = second.recv() => {}
        }
    })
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

//! Ctrl-C and SIGTERM.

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

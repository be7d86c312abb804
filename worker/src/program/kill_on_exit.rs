//! Makes Linux kill a program's process group when the worker dies, even if the watchdog dies too.
//!
//! The worker holds the only writing end of a pipe, and programs inherit the reading end. The kernel signals the
//! owner of the reading end when the writing end closes. Unlike a parent-death signal, this reaches the program's
//! children too, and needs no slow `fork`.

use std::io::{self, PipeReader, PipeWriter};

use nix::libc;

pub(super) struct KillOnExit {
    reader: PipeReader,
    _writer: PipeWriter,
}

impl KillOnExit {
    pub fn new() -> io::Result<Self> {
        const F_SETSIG: i32 = 10;
        let (reader, _writer) = io::pipe()?;
        let pipe = Self { reader, _writer };
        pipe.fcntl(libc::F_SETFD, 0);
        pipe.fcntl(F_SETSIG, libc::SIGKILL);
        pipe.fcntl(libc::F_SETFL, libc::O_ASYNC);
        Ok(pipe)
    }

    /// Sets the process group to kill. The group 0 means none.
    pub fn set_group(&self, group: u32) {
        self.fcntl(libc::F_SETOWN, -(group as i32));
    }

    /// On other systems, and where the kernel refuses, only the watchdog kills the program.
    #[expect(unsafe_code, reason = "neither std nor nix offers F_SETOWN")]
    fn fcntl(&self, command: i32, value: i32) {
        if cfg!(target_os = "linux") {
            // SAFETY: the descriptor is open, and each of our commands takes a plain integer and touches no memory.
            unsafe { libc::fcntl(std::os::fd::AsRawFd::as_raw_fd(&self.reader), command, value) };
        }
    }
}

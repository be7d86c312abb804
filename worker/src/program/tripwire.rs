//! Has Linux itself kill a program's process group when the worker dies, even if the keeper dies with it.
//!
//! The worker holds the only writing end of a pipe, and programs inherit its reading end. The kernel
//! signals the owner of that end when the writer goes away. Unlike a parent-death signal, this reaches
//! the program's children too, and needs no slow `fork`.

use std::io::{self, PipeReader, PipeWriter};

pub(super) struct Tripwire {
    reader: PipeReader,
    _writer: PipeWriter,
}

impl Tripwire {
    pub fn new() -> io::Result<Self> {
        let (reader, _writer) = io::pipe()?;
        let wire = Self { reader, _writer };
        #[cfg(target_os = "linux")]
        {
            const F_SETSIG: i32 = 10;
            for (command, value) in
                [(libc::F_SETFD, 0), (F_SETSIG, libc::SIGKILL), (libc::F_SETFL, libc::O_ASYNC)]
            {
                wire.control(command, value);
            }
        }
        Ok(wire)
    }

    /// The group 0 is none.
    pub fn aim_at(&self, group: u32) {
        #[cfg(target_os = "linux")]
        self.control(libc::F_SETOWN, -(group as i32));
    }

    /// Where the kernel refuses, the keeper alone guards the program.
    #[cfg(target_os = "linux")]
    #[expect(unsafe_code, reason = "neither std, rustix nor nix offers F_SETOWN")]
    fn control(&self, command: i32, value: i32) {
        // SAFETY: the descriptor is open, and each of our commands takes a plain integer and touches no memory.
        unsafe { libc::fcntl(std::os::fd::AsRawFd::as_raw_fd(&self.reader), command, value) };
    }
}

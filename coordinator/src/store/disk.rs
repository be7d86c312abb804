//! The file system that a database is on, and what this user may do there.

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Result, bail};

const JOURNAL_VARIABLE: &str = "VRPLAB_JOURNAL";

/// How a writer keeps its changes safe.
#[derive(Clone, Debug, PartialEq)]
pub enum Journalling {
    /// Readers never hold it up, but all must share this machine's memory.
    WriteAhead,
    /// It needs only file locks. This says why it is used.
    Rollback(String),
}

impl Journalling {
    pub fn for_database(path: &Path) -> Result<Self> {
        Ok(match std::env::var(JOURNAL_VARIABLE).unwrap_or_default().as_str() {
            "" => network_kind(&folder_of(path)).map_or(Self::WriteAhead, |kind| {
                Self::Rollback(format!("it is on a shared file system ({kind})"))
            }),
            "wal" => Self::WriteAhead,
            "rollback" => Self::Rollback(format!("{JOURNAL_VARIABLE} says so")),
            other => bail!("{JOURNAL_VARIABLE} is `wal` or `rollback`, not `{other}`"),
        })
    }
}

/// That of the real file, behind any symbolic link.
fn folder_of(path: &Path) -> PathBuf {
    path.canonicalize()
        .or_else(|_| std::path::absolute(path))
        .unwrap_or_default()
        .with_file_name("")
}

#[cfg(target_os = "linux")]
fn network_kind(folder: &Path) -> Option<&'static str> {
    #[rustfmt::skip]
    const KINDS: [(u32, &str); 19] = [
        (0x6969, "NFS"), (0x0BD0_0BD0, "Lustre"), (0x4750_4653, "GPFS"), (0x1983_0326, "BeeGFS"), (0x00C3_6400, "Ceph"),
        (0x517B, "SMB"), (0xFF53_4D42, "SMB"), (0xFE53_4D42, "SMB"), (0x5346_414F, "AFS"), (0x6B41_4653, "AFS"),
        (0xAAD7_AAEA, "PanFS"), (0x1803_1977, "Weka"), (0x2003_0528, "OrangeFS"), (0x7461_636F, "OCFS2"), (0x0116_1970, "GFS2"),
        (0x0102_1997, "9P"), (0x786F_4256, "VirtualBox"), (0x7375_7245, "Coda"),
        // Such as sshfs and GlusterFS. A local one loses nothing but some speed.
        (0x6573_5546, "FUSE"),
    ];
    let magic = nix::sys::statfs::statfs(folder).ok()?.filesystem_type().0 as u32;
    KINDS.iter().find(|kind| kind.0 == magic).map(|kind| kind.1)
}

#[cfg(not(target_os = "linux"))]
fn network_kind(_: &Path) -> Option<&'static str> {
    None
}

/// Whether this user may change the database and leave files beside it, without locking its owner out.
pub fn is_mine(path: &Path) -> bool {
    let is_writable = |path: &Path| {
        #[cfg(unix)]
        if nix::unistd::access(path, nix::unistd::AccessFlags::W_OK).is_err() {
            return false;
        }
        path.metadata().is_ok_and(|facts| !facts.permissions().readonly())
    };
    #[cfg(unix)]
    if path.metadata().is_ok_and(|facts| {
        std::os::unix::fs::MetadataExt::uid(&facts) != nix::unistd::geteuid().as_raw()
    }) {
        return false;
    }
    is_writable(path) && is_writable(&folder_of(path))
}

/// A file that SQLite keeps beside the database, such as `-wal`.
pub fn companion(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.canonicalize().unwrap_or_else(|_| path.to_owned()).into_os_string();
    name.push(ending);
    name.into()
}

/// Whether SQLite would have to make files beside it to read it. Closing any descriptor of a file
/// drops the process's locks on it, so a process that writes it must not ask.
pub fn needs_companions(path: &Path) -> bool {
    let mut header = [0; 19];
    let is_write_ahead = File::open(path).and_then(|mut file| file.read_exact(&mut header)).is_ok()
        && header[18] == 2;
    is_write_ahead && !["-wal", "-shm"].iter().all(|ending| companion(path, ending).exists())
}

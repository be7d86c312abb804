//! The file system that a database is on, and what this user may do there.

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Result, bail};

use crate::files::real_path;

const JOURNAL_VARIABLE: &str = "VRPLAB_JOURNAL";

#[derive(Debug)]
pub enum JournalMode {
    /// Readers never block the writer, but all must share this machine's memory.
    WriteAhead,
    /// Needs only file locks.
    Rollback { reason: String },
}

impl JournalMode {
    pub fn for_database(path: &Path) -> Result<Self> {
        let reason = match std::env::var(JOURNAL_VARIABLE).unwrap_or_default().as_str() {
            "" => shared_file_system(&folder_of(path))
                .map(|name| format!("it is on a shared file system ({name})")),
            "wal" => None,
            "rollback" => Some(format!("{JOURNAL_VARIABLE} says so")),
            other => bail!("{JOURNAL_VARIABLE} is `wal` or `rollback`, not `{other}`"),
        };
        Ok(reason.map_or(Self::WriteAhead, |reason| Self::Rollback { reason }))
    }
}

fn folder_of(path: &Path) -> PathBuf {
    real_path(path).unwrap_or_default().with_file_name("")
}

/// The name of the folder's file system, if machines may share it.
#[cfg(target_os = "linux")]
fn shared_file_system(folder: &Path) -> Option<&'static str> {
    Some(match nix::sys::statfs::statfs(folder).ok()?.filesystem_type().0 as u32 {
        0x6969 => "NFS",
        0x0BD0_0BD0 => "Lustre",
        0x4750_4653 => "GPFS",
        0x1983_0326 => "BeeGFS",
        0x00C3_6400 => "Ceph",
        0x517B | 0xFF53_4D42 | 0xFE53_4D42 => "SMB",
        0x5346_414F | 0x6B41_4653 => "AFS",
        0xAAD7_AAEA => "PanFS",
        0x1803_1977 => "Weka",
        0x2003_0528 => "OrangeFS",
        0x7461_636F => "OCFS2",
        0x0116_1970 => "GFS2",
        0x0102_1997 => "9P",
        0x786F_4256 => "VirtualBox",
        0x7375_7245 => "Coda",
        // Such as sshfs and GlusterFS. A local one loses only some speed.
        0x6573_5546 => "FUSE",
        _ => return None,
    })
}

#[cfg(not(target_os = "linux"))]
fn shared_file_system(_: &Path) -> Option<&'static str> {
    None
}

/// Whether this user may change the database and leave files beside it, without locking its owner out.
pub fn may_modify(path: &Path) -> bool {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        if path.metadata().is_ok_and(|stat| stat.uid() != nix::unistd::geteuid().as_raw()) {
            return false;
        }
    }
    is_writable(path) && is_writable(&folder_of(path))
}

fn is_writable(path: &Path) -> bool {
    #[cfg(unix)]
    if nix::unistd::access(path, nix::unistd::AccessFlags::W_OK).is_err() {
        return false;
    }
    path.metadata().is_ok_and(|stat| !stat.permissions().readonly())
}

/// The path of a file that SQLite keeps beside the database, such as `-wal`.
pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.canonicalize().unwrap_or_else(|_| path.to_owned()).into_os_string();
    name.push(suffix);
    name.into()
}

/// Whether SQLite would have to create files beside the database to read it. A process that writes
/// the database must not call this: closing any descriptor of a file drops the process's locks on it.
pub fn lacks_wal_files(path: &Path) -> bool {
    let mut header = [0; 19];
    let is_write_ahead = File::open(path).and_then(|mut file| file.read_exact(&mut header)).is_ok()
        && header[18] == 2;
    is_write_ahead && !["-wal", "-shm"].iter().all(|suffix| with_suffix(path, suffix).exists())
}

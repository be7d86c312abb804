//! Finds and hashes the executables and scripts that a command names, and diagnoses why a file cannot start.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::Read,
    path::{Path, PathBuf},
    sync::Mutex,
};

use sha2::{Digest, Sha256};

const SHELLS: [&str; 6] = ["sh", "bash", "dash", "zsh", "ksh", "tcsh"];
const INTERPRETERS: [&str; 10] =
    ["python", "pypy", "Rscript", "julia", "node", "ruby", "perl", "lua", "luajit", "octave"];
const LAUNCHERS: [&str; 8] =
    ["env", "nice", "nohup", "numactl", "stdbuf", "taskset", "time", "timeout"];
const CODE_EXTENSIONS: [&str; 21] = [
    "py", "pyc", "pyz", "sh", "bash", "r", "jl", "js", "mjs", "ts", "rb", "pl", "lua", "m", "jar",
    "java", "class", "dll", "exe", "so", "mzn",
];
/// The first bytes of scripts, and of the executables of Linux and macOS.
const MAGIC_NUMBERS: [&[u8]; 4] = [b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe"];

/// A program's name without its folder and version: `/bin/python3.12` gives `python`.
fn base_name(program: &str) -> &str {
    let name = program.rsplit('/').next().unwrap_or(program);
    name.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '.')
}

/// The start of a file, which is enough to tell its type.
pub fn read_head(path: &Path) -> Vec<u8> {
    let mut head = Vec::new();
    // An unreadable file cannot be hashed, so it may as well count as empty.
    let _ = File::open(path).and_then(|file| file.take(4096).read_to_end(&mut head));
    head
}

/// Finds a program at its path if that is absolute, or by its name on `PATH`.
pub fn locate(program: &str) -> Option<PathBuf> {
    if program.contains('/') {
        return Some(PathBuf::from(program)).filter(|path| path.is_absolute() && path.is_file());
    }
    let is_executable = |path: &PathBuf| {
        let Ok(stat) = fs::metadata(path) else { return false };
        #[cfg(unix)]
        return stat.is_file() && std::os::unix::fs::MetadataExt::mode(&stat) & 0o111 != 0;
        #[cfg(not(unix))]
        stat.is_file()
    };
    let path = std::env::var_os("PATH")?;
    std::env::split_paths(&path).map(|folder| folder.join(program)).find(is_executable)
}

/// Each interpreter among the arguments, with its script: the first later argument that is not a flag.
fn scripts(arguments: &[String]) -> impl Iterator<Item = (&str, &str)> {
    arguments.iter().enumerate().filter_map(|(index, argument)| {
        let name = Some(base_name(argument))
            .filter(|name| SHELLS.contains(name) || INTERPRETERS.contains(name))?;
        Some((name, arguments[index + 1..].iter().find(|word| !word.starts_with('-'))?.as_str()))
    })
}

/// Whether a word of a command names a program or a script, given the start of that file.
pub(crate) fn is_code(arguments: &[String], word: &str, head: &[u8]) -> bool {
    let extension = Path::new(word).extension().unwrap_or_default();
    word == arguments[0]
        || scripts(arguments).any(|(_, script)| script == word)
        || CODE_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
        || MAGIC_NUMBERS.iter().any(|magic| head.starts_with(magic))
}

/// The code that a command names by absolute paths, also inside `--flag=PATH`, a class path or a
/// shell's command line. Other files are skipped, since the program may write them.
fn code_paths(arguments: &[String]) -> Vec<&str> {
    let mut paths = Vec::new();
    for argument in arguments.iter().filter(|argument| argument.contains('/')) {
        let quoted = argument.split(['"', '\'']);
        let words = argument
            .split(|letter: char| letter.is_whitespace() || "=:;,\"'<>|&()".contains(letter));
        let names_code = |word: &&str| {
            let path = Path::new(word);
            path.is_absolute() && path.is_file() && is_code(arguments, word, &read_head(path))
        };
        paths.extend([argument.as_str()].into_iter().chain(quoted).chain(words).filter(names_code));
    }
    paths
}

/// The SHA-256 of a file. The file is read again only when its size or its times have changed.
fn hash(path: &Path) -> Option<String> {
    static HASHES: Mutex<BTreeMap<PathBuf, (String, String)>> = Mutex::new(BTreeMap::new());
    let stat = fs::metadata(path).ok()?;
    #[cfg(unix)]
    let stamp = {
        use std::os::unix::fs::MetadataExt;
        format!("{:?}", (stat.ino(), stat.len(), stat.ctime(), stat.ctime_nsec()))
    };
    #[cfg(not(unix))]
    let stamp = format!("{:?}", (stat.len(), stat.modified().ok()));
    let mut cache = HASHES.lock().expect("no holder panics");
    if let Some((_, hash)) = cache.get(path).filter(|(cached, _)| *cached == stamp) {
        return Some(hash.clone());
    }
    let (mut file, mut hasher, mut buffer) =
        (File::open(path).ok()?, Sha256::new(), vec![0; 1 << 16]);
    while let count @ 1.. = file.read(&mut buffer).ok()? {
        hasher.update(&buffer[..count]);
    }
    let hash = hex::encode(hasher.finalize());
    cache.insert(path.to_owned(), (stamp, hash.clone()));
    Some(hash)
}

/// The SHA-256 of the code that a command names by absolute paths, as far as this machine has those files.
pub fn absolute_path_hashes(arguments: &[String]) -> BTreeMap<String, String> {
    let paths = code_paths(arguments).into_iter();
    paths.filter_map(|path| Some((path.to_owned(), hash(Path::new(path))?))).collect()
}

/// As [`absolute_path_hashes`], with the program too if it is on `PATH`, even behind a launcher such as `env`.
pub fn build_hashes(arguments: &[String]) -> BTreeMap<String, String> {
    let mut builds = absolute_path_hashes(arguments);
    for name in arguments {
        let Some(path) = locate(name) else {
            // A launcher's own arguments come before the program.
            if LAUNCHERS.contains(&base_name(&arguments[0])) && !name.starts_with("./") {
                continue;
            }
            break;
        };
        builds.extend(hash(&path).map(|hash| (name.clone(), hash)));
        if !LAUNCHERS.contains(&base_name(name)) {
            break;
        }
    }
    builds
}

/// The interpreter that a script's first line names, and whether flags follow on that line.
fn interpreter(head: &[u8]) -> Option<(String, bool)> {
    let line = String::from_utf8_lossy(first_line(head).strip_prefix(b"#!")?);
    let mut words = line.split_whitespace();
    let program = match words.next()? {
        env if base_name(env) == "env" => {
            words.find(|word| !word.starts_with('-') && !word.contains('='))?
        }
        program => program,
    };
    Some((program.to_owned(), words.next().is_some()))
}

fn first_line(head: &[u8]) -> &[u8] {
    head.split(|&byte| byte == b'\n').next().unwrap_or(head)
}

fn crlf_message(name: &str) -> String {
    format!(
        "`{name}` has Windows line ends (CRLF); save it with Unix ones (LF), as `dos2unix` does"
    )
}

/// Why no machine can start a file with this head.
pub fn script_defect(name: &str, head: &[u8]) -> Option<String> {
    if head.starts_with(b"\xef\xbb\xbf#!") {
        return Some(format!(
            "`{name}` has a byte-order mark before its `#!`; save it as UTF-8 without one"
        ));
    }
    let (program, has_flags) = interpreter(head)?;
    // Perl and Ruby ignore a carriage return among their flags.
    let ignores_crlf = has_flags && ["perl", "ruby"].contains(&base_name(&program));
    (first_line(head).ends_with(b"\r") && !ignores_crlf).then(|| crlf_message(name))
}

/// Why this machine cannot start a file with this head.
pub fn start_error(name: &str, head: &[u8]) -> Option<String> {
    script_defect(name, head).or_else(|| {
        let (program, _) = interpreter(head).filter(|(program, _)| locate(program).is_none())?;
        let reason = "which its first line names and which is not installed";
        Some(format!("`{name}` needs the interpreter `{program}`, {reason}"))
    })
}

/// A warning for each shell script of a command that has Windows line ends. `head` reads the start of a script.
pub fn crlf_warnings(arguments: &[String], head: impl Fn(&str) -> Vec<u8>) -> Vec<String> {
    let has_crlf = |(program, script): &(&str, &str)| {
        SHELLS.contains(program) && first_line(&head(script)).ends_with(b"\r")
    };
    scripts(arguments).filter(has_crlf).map(|(_, script)| crlf_message(script)).collect()
}

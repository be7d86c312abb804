//! The programs and scripts that a command names: which they are, their hashes, and why one cannot start.

use std::{
    collections::{BTreeMap, HashMap},
    fs::{self, File},
    io::Read,
    path::{Path, PathBuf},
    sync::{LazyLock, Mutex},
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
/// Of scripts, and of the executables of Linux and macOS.
const CODE_MARKS: [&[u8]; 4] = [b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe"];

/// `python3.12` is `python`.
fn family(program: &str) -> &str {
    program
        .rsplit('/')
        .next()
        .unwrap_or(program)
        .trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '.')
}

/// The start of a file, which is enough to tell what it is.
pub fn head_of(path: &Path) -> Vec<u8> {
    let mut head = Vec::new();
    // An unreadable file is no code that could be hashed.
    let _ = File::open(path).and_then(|file| file.take(4096).read_to_end(&mut head));
    head
}

/// Where a program is: at its path if that is absolute, else on `PATH`.
pub fn locate(program: &str) -> Option<PathBuf> {
    if program.contains('/') {
        return Some(PathBuf::from(program)).filter(|path| path.is_absolute() && path.is_file());
    }
    let can_run = |path: &PathBuf| {
        let Ok(facts) = fs::metadata(path) else { return false };
        #[cfg(unix)]
        return facts.is_file() && std::os::unix::fs::MetadataExt::mode(&facts) & 0o111 != 0;
        #[cfg(not(unix))]
        facts.is_file()
    };
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|folder| folder.join(program))
        .find(can_run)
}

/// Each interpreter among the arguments, with its script: the first argument after it that is no flag.
fn scripts(arguments: &[String]) -> impl Iterator<Item = (&str, &str)> {
    arguments.iter().enumerate().filter_map(|(place, argument)| {
        let name = Some(family(argument))
            .filter(|name| SHELLS.contains(name) || INTERPRETERS.contains(name))?;
        Some((name, arguments[place + 1..].iter().find(|word| !word.starts_with('-'))?.as_str()))
    })
}

/// Whether a word of a command names a program or a script, given the start of that file.
pub(crate) fn is_code(arguments: &[String], word: &str, head: &[u8]) -> bool {
    let extension = Path::new(word).extension().unwrap_or_default();
    word == arguments[0]
        || scripts(arguments).any(|(_, script)| script == word)
        || CODE_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
        || CODE_MARKS.iter().any(|mark| head.starts_with(mark))
}

/// The code that a command names by absolute paths, also inside `--flag=PATH`, a class path or a
/// shell's line. Other files are passed over, since the program may write them.
fn code_paths(arguments: &[String]) -> Vec<&str> {
    let mut paths = Vec::new();
    for argument in arguments.iter().filter(|argument| argument.contains('/')) {
        let quoted = argument.split(['"', '\'']);
        let words = argument
            .split(|letter: char| letter.is_whitespace() || "=:;,\"'<>|&()".contains(letter));
        let names_code = |word: &&str| {
            let path = Path::new(word);
            path.is_absolute() && path.is_file() && is_code(arguments, word, &head_of(path))
        };
        paths.extend([argument.as_str()].into_iter().chain(quoted).chain(words).filter(names_code));
    }
    paths
}

/// A file is read again only when its size or its times have changed.
fn hash(path: &Path) -> Option<String> {
    static KNOWN: LazyLock<Mutex<HashMap<PathBuf, (String, String)>>> =
        LazyLock::new(Mutex::default);
    let facts = fs::metadata(path).ok()?;
    #[cfg(unix)]
    let stamp = {
        use std::os::unix::fs::MetadataExt;
        format!("{:?}", (facts.ino(), facts.len(), facts.ctime(), facts.ctime_nsec()))
    };
    #[cfg(not(unix))]
    let stamp = format!("{:?}", (facts.len(), facts.modified().ok()));
    let mut known = KNOWN.lock().expect("no holder panics");
    if let Some((_, hash)) = known.get(path).filter(|(then, _)| *then == stamp) {
        return Some(hash.clone());
    }
    let (mut file, mut hasher, mut buffer) =
        (File::open(path).ok()?, Sha256::new(), vec![0; 1 << 16]);
    while let count @ 1.. = file.read(&mut buffer).ok()? {
        hasher.update(&buffer[..count]);
    }
    let hash = hex::encode(hasher.finalize());
    known.insert(path.to_owned(), (stamp, hash.clone()));
    Some(hash)
}

/// The SHA-256 of the code that a command names by absolute paths, as far as this machine has it.
pub fn hashes(arguments: &[String]) -> BTreeMap<String, String> {
    code_paths(arguments)
        .into_iter()
        .filter_map(|path| Some((path.to_owned(), hash(Path::new(path))?)))
        .collect()
}

/// The same, with the program itself if that is found on `PATH`, also behind a launcher such as `env`.
pub fn builds(arguments: &[String]) -> BTreeMap<String, String> {
    let mut builds = hashes(arguments);
    for name in arguments {
        let Some(path) = locate(name) else {
            // A launcher's own arguments stand before the program.
            if LAUNCHERS.contains(&family(&arguments[0])) && !name.starts_with("./") {
                continue;
            }
            break;
        };
        builds.extend(hash(&path).map(|hash| (name.clone(), hash)));
        if !LAUNCHERS.contains(&family(name)) {
            break;
        }
    }
    builds
}

/// The interpreter that a script's first line names, and whether that line goes on with flags for it.
fn interpreter(head: &[u8]) -> Option<(String, bool)> {
    let line =
        String::from_utf8_lossy(head.strip_prefix(b"#!")?.split(|&byte| byte == b'\n').next()?);
    let mut words = line.split_whitespace();
    let program = match words.next()? {
        env if family(env) == "env" => {
            words.find(|word| !word.starts_with('-') && !word.contains('='))?
        }
        program => program,
    };
    Some((program.to_owned(), words.next().is_some()))
}

fn has_windows_line_ends(head: &[u8]) -> bool {
    head.split(|&byte| byte == b'\n').next().is_some_and(|line| line.ends_with(b"\r"))
}

fn windows_advice(name: &str) -> String {
    format!(
        "`{name}` has Windows line ends (CRLF); save it with Unix ones (LF), as `dos2unix` does"
    )
}

/// Why no machine can start a file with this head.
pub fn flaw(name: &str, head: &[u8]) -> Option<String> {
    if head.starts_with(b"\xef\xbb\xbf#!") {
        return Some(format!(
            "`{name}` has a byte-order mark before its `#!`; save it as UTF-8 without one"
        ));
    }
    let (program, has_flags) = interpreter(head)?;
    // These two overlook a carriage return among their flags.
    let forgives = has_flags && ["perl", "ruby"].contains(&family(&program));
    (has_windows_line_ends(head) && !forgives).then(|| windows_advice(name))
}

/// Why this machine cannot start a file with this head.
pub fn obstacle(name: &str, head: &[u8]) -> Option<String> {
    flaw(name, head).or_else(|| {
        let (program, _) = interpreter(head).filter(|(program, _)| locate(program).is_none())?;
        Some(format!("`{name}` needs the interpreter `{program}`, which its first line names and which is not installed"))
    })
}

/// Scripts that a shell is to read although their line ends will upset it. `head` reads an argument's file.
pub fn suspect_scripts(arguments: &[String], head: impl Fn(&str) -> Vec<u8>) -> Vec<String> {
    let is_suspect = |(program, script): &(&str, &str)| {
        SHELLS.contains(program) && has_windows_line_ends(&head(script))
    };
    scripts(arguments).filter(is_suspect).map(|(_, script)| windows_advice(script)).collect()
}

//! Any text gives a plan or an error, and no panic. Nothing is run.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = std::env::temp_dir().join(format!("vrplab-fuzz-{}.toml", std::process::id()));
    std::fs::write(&path, bytes).unwrap();
    let _ = vrplab::Lab::open(path.with_extension("db")).unwrap().plan(&path);
    std::fs::remove_file(path).unwrap();
});

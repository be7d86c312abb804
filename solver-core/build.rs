//! Stops a build whose symbolic link has arrived as a text file. This crate is built before the others that have one.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let links = ["adapters", "../coordinator/experiments", "../coordinator/migrations"];
    for link in links.into_iter().filter(|link| std::path::Path::new(link).is_file()) {
        println!(
            "cargo::error=`{link}` must be a symbolic link to a folder, but this checkout has a plain file there. \
             Clone again with `git clone -c core.symlinks=true`; on Windows that needs Developer Mode."
        );
    }
}

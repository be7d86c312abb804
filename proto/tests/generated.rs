//! `src/generated.rs` is kept in the repository, so that a build needs no generator.

use std::{fs, path::Path};

#[test]
fn the_generated_code_matches_the_protocol() {
    let (root, out) =
        (Path::new(env!("CARGO_MANIFEST_DIR")), Path::new(env!("CARGO_TARGET_TMPDIR")));
    let descriptors = protox::compile(["vrplab.proto"], [root.join("protos")]).unwrap();
    tonic_prost_build::configure().btree_map(".").out_dir(out).compile_fds(descriptors).unwrap();
    let (fresh, kept) = (out.join("vrplab.v1.rs"), root.join("src/generated.rs"));
    let is_current = fs::read(&fresh).unwrap() == fs::read(&kept).unwrap();
    assert!(is_current, "the protocol has changed; copy {fresh:?} to {kept:?}");
}

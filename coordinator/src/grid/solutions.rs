//! The `[[algorithm]]` entries with `name = "solutions"`.

use std::path::Path;

use serde_json::json;
use vrplab_solver_core::{Algorithm, Configuration, Params, StopRule};
use vrplab_worker::lookup;

use super::{
    document::{Item, Result},
    instances::ListedInstance,
};
use crate::{
    benchmarks::{catalogue::sha256, given_solutions},
    experiment::Files,
    planners::space::Space,
};

const EXAMPLE: &str = "params = { path = \"./routes.jsonl\" }";

pub fn is_entry(item: Item) -> bool {
    item.optional_text("name").is_ok_and(|name| name == Some(Algorithm::SOLUTIONS))
}

pub fn path_of(entry: Item<'_>) -> Result<Item<'_>> {
    let params = entry.require("params", EXAMPLE)?;
    params.check_keys(&["path"], "the `params` of solutions")?;
    params.require("path", EXAMPLE)
}

fn params_with(hash: &str) -> Params {
    Params::from_iter([("files", json!({ "solutions.jsonl": hash }))])
}

/// The solutions can be read only after the instances. Until then, their path stands for the hash of their file.
pub fn read_space(entry: Item, root: Item) -> Result<Space> {
    entry.check_keys(&["name", "label", "params"], "an entry of solutions")?;
    if root.get("tune").is_some_and(|tune| tune.has("budget")) {
        bail_at!(entry, "solutions that were made elsewhere cannot take part in a race");
    }
    let (algorithm, fixed) =
        (Algorithm::SOLUTIONS.to_owned(), params_with(path_of(entry)?.text()?));
    Ok(Space { algorithm, fixed, dimensions: Vec::new(), order: Vec::new(), forbidden: Vec::new() })
}

/// Adds the stored form of the entry's solutions to `files`.
pub fn configure(
    entry: Item,
    base: &Path,
    instances: &[ListedInstance],
    seeds: &[u64],
    files: &mut Files,
) -> Result<Configuration> {
    let path = path_of(entry)?;
    let instances = Vec::from_iter(instances.iter().map(|listed| &listed.named));
    let content = lookup::write(&path.locate(given_solutions::read(
        &base.join(path.text()?),
        &instances,
        seeds,
    ))?);
    let hash = sha256(&content);
    let params = params_with(&hash);
    files.insert(hash, content);
    let algorithm = entry.locate(Algorithm::named(Algorithm::SOLUTIONS))?;
    entry.locate(algorithm.configure(&params, StopRule::NONE))
}

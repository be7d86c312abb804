//! A user's own best-known values: from a CSV file, or from solution files that the checker has costed.

use std::{
    cmp::Ordering,
    collections::HashMap,
    path::{Path, PathBuf},
};

use vrplab_solver_core::Goal;

use super::{
    input::FileError,
    instance_names::{InstanceMatch, InstanceNames},
    instances::NamedInstance,
    reference::{BestKnown, Reference},
    solution_check::{CheckedFile, check_file, round_cost},
    spreadsheet::{Row, Sheet},
};
use crate::output::listing;

/// Gives each instance that the file names its best-known value, in place of any other.
pub fn apply_csv(path: &Path, instances: &mut [NamedInstance]) -> Result<(), FileError> {
    let sheet = Sheet::read(path)?;
    let hint = "the file needs instance and best_known, and may have vehicles and optimal";
    let (name, cost) = (sheet.require("instance", hint)?, sheet.require("best_known", hint)?);
    let names = InstanceNames::of_instances(instances);
    let (mut found, mut unmatched) = (HashMap::<String, (&Row, BestKnown)>::new(), Vec::new());
    for row in &sheet.rows {
        let (name, cost) = (sheet.name(row, name)?, sheet.number(row, cost)?);
        let InstanceMatch::Experiment(name) = names.resolve(name, None) else {
            unmatched.push(name);
            continue;
        };
        let Some(cost) = cost else { continue };
        let vehicles = sheet.optional_number(row, sheet.column("vehicles"))?;
        if vehicles.is_some_and(|count| count.fract() != 0.0 || count < 1.0) {
            return Err(sheet.error(row, "`vehicles` is a whole number from 1 up"));
        }
        let is_optimal = match sheet
            .column("optimal")
            .map(|column| (column, row.cells[column].to_lowercase()))
        {
            Some((_, text)) if ["1", "true", "yes"].contains(&text.trim()) => true,
            Some((column, text)) if !["", "0", "false", "no"].contains(&text.trim()) => {
                return Err(sheet.cell_error(row, column, "is neither true nor false"));
            }
            _ => false,
        };
        let best = BestKnown {
            cost,
            vehicles: vehicles.map(|count| count as usize),
            fixes_routes: false,
            is_optimal,
        };
        if let Some((earlier, _)) = found.insert(name.to_owned(), (row, best)) {
            return Err(sheet.error(row, format!("{name} already stands on line {}", earlier.line)));
        }
    }
    if found.is_empty() {
        return Err(FileError::new(path, None, "it has no value for any instance of this grid"));
    }
    let missing =
        instances.iter().map(|named| &named.name).filter(|name| !found.contains_key(*name));
    let (file, missing, unmatched) = (path.display(), listing(missing), listing(unmatched));
    if !unmatched.is_empty() && !missing.is_empty() {
        instances[0].warnings.push(format!(
            "{file} has no value for {missing}. Check the spelling of its names that match no instance: {unmatched}."
        ));
    }
    for named in instances {
        let Some((name, &(row, best))) = found.get_key_value(&named.name) else { continue };
        if named.goal() == Goal::VehiclesFirst && best.vehicles.is_none() {
            let message = format!(
                "{name} has fewest vehicles first, so its distance needs `vehicles` beside it"
            );
            return Err(sheet.error(row, message));
        }
        named.best_known = Some(best);
    }
    Ok(())
}

/// The solution files of a folder, by the name of their instance.
pub struct SolutionFolder(HashMap<String, Vec<PathBuf>>);

impl SolutionFolder {
    /// A file is `NAME.sol` or `NAME.tour`, or `NAME.COST.tour` as LKH-3 writes it.
    pub fn read(folder: &Path) -> Result<Self, FileError> {
        let unreadable =
            |error| FileError::new(folder, None, format!("cannot read this folder: {error}"));
        let mut found = HashMap::<String, Vec<PathBuf>>::new();
        for entry in Path::new(".").join(folder).read_dir().map_err(unreadable)? {
            let file = entry.map_err(unreadable)?.file_name().to_string_lossy().into_owned();
            let Some((stem, extension @ ("sol" | "tour"))) = file.rsplit_once('.') else {
                continue;
            };
            let mut add =
                |name: &str| found.entry(name.to_owned()).or_default().push(folder.join(&file));
            add(stem);
            match stem.rsplit_once('.') {
                Some((name, cost)) if extension == "tour" && cost.parse::<u64>().is_ok() => {
                    add(name)
                }
                _ => {}
            }
        }
        found.values_mut().for_each(|paths| paths.sort());
        Ok(Self(found))
    }

    pub fn files_of(&self, name: &str) -> &[PathBuf] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// Takes the cost of each feasible solution that beats the instance's best-known value.
    pub fn update_best_known(&self, named: &mut NamedInstance) {
        const REJECTED: &str = "No best-known value is taken from";
        let goal = named.goal();
        let paths = self.0.get(&named.name).filter(|_| goal != Goal::ProfitDistance);
        for path in paths.into_iter().flatten() {
            let checked = check_file(named, path);
            let Ok(checked) =
                checked.map_err(|error| named.warnings.push(format!("{REJECTED} {error:#}")))
            else {
                continue;
            };
            let (file, CheckedFile { verdict, notes, .. }) = (path.display(), &checked);
            if !verdict.is_feasible() || checked.needs_tolerance || checked.fits_other_distances {
                let violation =
                    verdict.violations.first().map(|first| format!("It is infeasible: {first}."));
                let reasons = Vec::from_iter(violation.into_iter().chain(notes.clone())).join(" ");
                named.warnings.push(format!("{REJECTED} {file}. {reasons}"));
                continue;
            }
            if checked.claim_holds == Some(false) {
                named.warnings.push(format!("{file}: {} That cost is used.", notes[0]));
            }
            let beats = |known: Reference| known.compare(verdict.into()) == Some(Ordering::Less);
            if named.reference().is_none_or(beats) {
                named.best_known = Some(BestKnown {
                    cost: round_cost(if goal == Goal::Cost {
                        verdict.objective
                    } else {
                        verdict.distance
                    }),
                    vehicles: Some(verdict.vehicles),
                    fixes_routes: named.best_known.is_some_and(|known| known.fixes_routes),
                    is_optimal: false,
                });
            }
        }
    }
}

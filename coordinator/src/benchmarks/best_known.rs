//! A user's own best-known values: from a CSV file, or from solutions that the checker has costed.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use vrplab_solver_core::Goal;

use super::{
    claims::{CheckedFile, check_file, shown},
    input::{FileError, read_names},
    instances::NamedInstance,
    names::{InstanceNames, Meaning},
    published::sheet::{Row, Sheet},
    reference::{BestKnown, Reference},
};

use crate::output::listing;

const SOLUTION_ENDINGS: [&str; 2] = ["sol", "tour"];

/// Gives each instance that the file names its value, in place of any other.
pub fn from_table(path: &Path, instances: &mut [NamedInstance]) -> Result<(), FileError> {
    let sheet = Sheet::parse(path, &read_names(path)?)?;
    let column = |name: &str| {
        let missing = format!(
            "there is no column `{name}`; the file needs instance and best_known, and may have vehicles"
        );
        sheet.column(name).ok_or_else(|| sheet.header_error(missing))
    };
    let (name, cost, vehicles) =
        (column("instance")?, column("best_known")?, sheet.column("vehicles"));
    let names = InstanceNames::of(instances.iter().map(|own| (&own.name, own.set.as_ref())));
    let mut found: HashMap<String, (&Row, BestKnown)> = HashMap::new();
    for row in &sheet.rows {
        let (Meaning::Own(own), Some(cost)) =
            (names.meaning(sheet.name(row, name)?, None), sheet.number(row, cost)?)
        else {
            continue;
        };
        let vehicles = vehicles.map(|column| sheet.number(row, column)).transpose()?.flatten();
        if vehicles.is_some_and(|count| count.fract() != 0.0 || count < 1.0) {
            return Err(sheet.error(row, "`vehicles` is a whole number from 1 up"));
        }
        let best =
            BestKnown { cost, vehicles: vehicles.map(|count| count as usize), fixes_routes: false };
        if let Some((earlier, _)) = found.insert(own.to_owned(), (row, best)) {
            return Err(sheet.error(row, format!("{own} already stands on line {}", earlier.line)));
        }
    }
    if found.is_empty() {
        return Err(FileError::new(path, None, "it has no value for any instance of this grid"));
    }
    let is_stranger = |name: &&str| !matches!(names.meaning(name, None), Meaning::Own(_));
    let strangers =
        listing(sheet.rows.iter().filter_map(|row| sheet.name(row, name).ok()).filter(is_stranger));
    let without =
        listing(instances.iter().map(|own| &own.name).filter(|own| !found.contains_key(*own)));
    if !strangers.is_empty() && !without.is_empty() {
        instances[0].doubts.push(format!("{} has no value for {without}. Check the spelling of its names that match no instance: {strangers}.", path.display()));
    }
    for named in instances {
        let Some(&(row, best)) = found.get(&named.name) else { continue };
        if named.instance().goal == Goal::VehiclesFirst && best.vehicles.is_none() {
            return Err(sheet.error(
                row,
                format!(
                    "{} has fewest vehicles first, so its distance needs `vehicles` beside it",
                    named.name
                ),
            ));
        }
        named.best_known = Some(best);
    }
    Ok(())
}

/// The solution files of a folder, by the name of their instance.
pub struct Solutions(HashMap<String, Vec<PathBuf>>);

impl Solutions {
    /// A file is `NAME.sol` or `NAME.tour`, or `NAME.COST.tour` as LKH-3 writes it.
    pub fn in_folder(folder: &Path) -> Result<Self, FileError> {
        let unreadable =
            |error| FileError::new(folder, None, format!("cannot read this folder: {error}"));
        let mut found = HashMap::<String, Vec<PathBuf>>::new();
        for entry in Path::new(".").join(folder).read_dir().map_err(unreadable)? {
            let name = entry.map_err(unreadable)?.file_name().to_string_lossy().into_owned();
            let Some((stem, ending)) =
                name.rsplit_once('.').filter(|(_, ending)| SOLUTION_ENDINGS.contains(ending))
            else {
                continue;
            };
            let with_cost = stem
                .rsplit_once('.')
                .filter(|(_, cost)| ending == "tour" && cost.parse::<u64>().is_ok());
            for own in [stem].into_iter().chain(with_cost.map(|(own, _)| own)) {
                found.entry(own.to_owned()).or_default().push(folder.join(&name));
            }
        }
        found.values_mut().for_each(|paths| paths.sort());
        Ok(Self(found))
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// Takes the cost of each feasible solution that is better than what is known.
    pub fn improve(&self, named: &mut NamedInstance) {
        let goal = named.instance().goal;
        for path in
            self.0.get(&named.name).into_iter().flatten().filter(|_| goal != Goal::ProfitDistance)
        {
            let place = path.display();
            let checked = match check_file(named, path) {
                Ok(checked) => checked,
                Err(error) => {
                    named.doubts.push(format!("No best-known value is taken from {error:#}"));
                    continue;
                }
            };
            let CheckedFile { verdict, notes, .. } = &checked;
            if !verdict.is_feasible() || checked.needs_allowance || checked.fits_other_distances {
                let fault =
                    verdict.violations.first().map(|fault| format!("It is infeasible: {fault}."));
                let reasons = Vec::from_iter(fault.into_iter().chain(notes.clone())).join(" ");
                named.doubts.push(format!("No best-known value is taken from {place}. {reasons}"));
                continue;
            }
            if checked.claim_holds == Some(false) {
                named.doubts.push(format!("{place}: {} That cost is used.", notes[0]));
            }
            let is_better =
                |known: Reference| known.compare(verdict.into()).is_some_and(|order| order.is_lt());
            if named.reference().is_none_or(is_better) {
                let cost =
                    shown(if goal == Goal::Cost { verdict.objective } else { verdict.distance });
                let fixes_routes = named.best_known.is_some_and(|known| known.fixes_routes);
                named.best_known =
                    Some(BestKnown { cost, vehicles: Some(verdict.vehicles), fixes_routes });
            }
        }
    }
}

//! Data sets: files and generators of many instances, with their reference solutions.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use vrplab_solver_core::{
    Instance, Solution, Violation, check,
    formats::data_sets::{DataSet, Tour, read_tours},
};

use super::{
    input::{FileError, read_bytes},
    instances::NamedInstance,
    reference::BestKnown,
    solution_check::round_cost,
};
use crate::output::count;

/// Published references come from solvers that round to integers, so they may exceed a limit on time or length, and
/// misstate their cost, by this share.
const ALLOWANCE: f64 = 0.005;

/// What a grid's entry says about its data set.
#[derive(Clone, Copy, Default)]
pub struct Selection<'e> {
    pub name: Option<&'e str>,
    pub first: Option<usize>,
    /// The file of reference solutions.
    pub solutions: Option<&'e Path>,
}

/// Where a data set comes from.
pub enum Origin<'o> {
    File(&'o Path),
    /// With the name that its generator gives it.
    Generator(String),
}

impl Origin<'_> {
    fn describe(&self) -> String {
        match self {
            Self::File(path) => path.display().to_string(),
            Self::Generator(name) => name.clone(),
        }
    }

    /// RouteFinder names a file for its size alone, and its folder for the variant.
    fn name(&self) -> String {
        let Self::File(path) = self else { return self.describe() };
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let path = std::path::absolute(path).unwrap_or_default();
        let mut folders =
            path.ancestors().skip(1).filter_map(|folder| folder.file_name()?.to_str());
        match folders.find(|name| !["test", "val"].contains(name)) {
            Some(folder) if stem.parse::<u32>().is_ok() => format!("{folder}{stem}"),
            _ => stem.into_owned(),
        }
    }

    /// The one file beside it that is named as RouteFinder or MVMoE name their solutions, such as `50_sol_pyvrp.npz` or
    /// `hgs_cvrp50_uniform.pkl`.
    fn adjacent_solutions(&self) -> Option<PathBuf> {
        let Self::File(path) = self else { return None };
        let (file, stem) = (path.file_name()?.to_str()?, path.file_stem()?.to_str()?);
        let is_for_it = |name: &String| {
            name.starts_with(&format!("{stem}_sol")) || name.ends_with(&format!("_{file}"))
        };
        let entries = Path::new(".").join(path.parent()?).read_dir().ok()?;
        let names = entries
            .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
            .filter(is_for_it);
        let [name] = <[_; 1]>::try_from(Vec::from_iter(names)).ok()?;
        Some(path.with_file_name(name))
    }
}

/// The reference solutions of a data set, as they are checked one by one.
struct References {
    file: String,
    /// Empty if they stand in the file of the instances.
    tours: std::vec::IntoIter<Tour>,
    /// The grid did not ask for them, so a mistake in them is only a warning.
    is_optional: bool,
    error: Option<anyhow::Error>,
    infeasible: usize,
    worst_excess: f64,
}

impl References {
    fn read(origin: &Origin, named: Option<&Path>, needed: usize) -> Self {
        let path = named.map(Path::to_owned).or_else(|| origin.adjacent_solutions());
        let read = |path: &Path| -> Result<Vec<Tour>> {
            let tours = read_tours(&read_bytes(path)?)
                .map_err(|error| FileError::from_parse(path, error))?;
            if tours.len() < needed {
                bail!(
                    "{} has {} for {needed} instances; `first` takes fewer",
                    path.display(),
                    count(tours.len(), "solution")
                );
            }
            Ok(tours)
        };
        let (tours, error) = match path.as_deref().map(read) {
            Some(Err(error)) => (Vec::new(), Some(error)),
            tours => (tours.into_iter().flatten().flatten().collect(), None),
        };
        let file = path.map_or_else(|| origin.describe(), |path| path.display().to_string());
        Self {
            file,
            tours: tours.into_iter(),
            is_optional: named.is_none(),
            error,
            infeasible: 0,
            worst_excess: 0.0,
        }
    }

    /// `own` is the solution that came with the instance.
    fn next(&mut self, index: usize, instance: &Instance, own: Option<Tour>) -> Option<BestKnown> {
        let tour = self.tours.next().or(own).filter(|_| self.error.is_none())?;
        let checked = self.check(instance, &tour);
        let fail = |cause| {
            self.error = Some(anyhow!(
                "{}: solution {index} does not fit its instance, since {cause}",
                self.file
            ))
        };
        checked.map_err(fail).ok()
    }

    fn check(&mut self, instance: &Instance, tour: &Tour) -> Result<BestKnown, String> {
        let verdict = check(instance, &Solution::from_flat_tour(instance, &tour.nodes));
        for violation in &verdict.violations {
            let (value, limit) = match *violation {
                Violation::Late { arrival, closes, .. }
                | Violation::LateReturn { arrival, closes, .. } => (arrival, closes),
                Violation::TooFar { distance, limit, .. } => (distance, limit),
                _ => return Err(violation.to_string()),
            };
            if value - limit > ALLOWANCE * limit.max(1.0) {
                return Err(violation.to_string());
            }
            self.worst_excess = self.worst_excess.max(value - limit);
        }
        let cost = verdict.objective;
        if let Some(stated) = tour.cost.filter(|stated| (stated - cost).abs() > ALLOWANCE * cost) {
            return Err(format!(
                "it states the cost {}, and its routes cost {}",
                round_cost(stated),
                round_cost(cost)
            ));
        }
        self.infeasible += usize::from(!verdict.is_feasible());
        Ok(BestKnown {
            cost,
            vehicles: Some(verdict.vehicles),
            fixes_routes: false,
            is_optimal: false,
        })
    }

    /// Returns what the user should know of them.
    fn finish(self, members: &mut [NamedInstance]) -> Result<Option<String>> {
        let Self { file, infeasible, worst_excess, .. } = self;
        match self.error {
            Some(error) if self.is_optional => {
                members.iter_mut().for_each(|named| named.best_known = None);
                Ok(Some(format!("No references are taken from {error:#}.")))
            }
            Some(error) => Err(error),
            None => Ok((infeasible > 0).then(|| {
                format!(
                    "{file}: {infeasible} of {} references exceed a limit on time or length, by at most {worst_excess:.1e}. \
                     They still serve as references; a run gets no such allowance.",
                    members.len()
                )
            })),
        }
    }
}

/// The chosen instances, called `NAME-0`, `NAME-1` and so on. `admit` is asked before they are built, with their number
/// and the stops of the first.
pub fn members(
    set: DataSet,
    origin: &Origin,
    selection: Selection,
    admit: impl Fn(usize, usize) -> Result<()>,
) -> Result<Vec<NamedInstance>> {
    let (name, source) =
        (selection.name.map_or_else(|| origin.name(), str::to_owned), origin.describe());
    let wanted = selection.first.unwrap_or(set.count);
    if wanted > set.count {
        bail!("`first` is {wanted}, but {source} has only {}", count(set.count, "instance"));
    }
    let (mut references, mut members) =
        (References::read(origin, selection.solutions, wanted), Vec::new());
    for (member, index) in set.members.zip(0..wanted) {
        let member = member.map_err(|error| FileError::from_parse(Path::new(&source), error))?;
        if index == 0 {
            admit(wanted, member.instance.stops().len())?;
            members.reserve_exact(wanted);
        }
        let best_known = references.next(index, &member.instance, member.reference);
        let mut named = NamedInstance::new(format!("{name}-{index}"), member.instance);
        (named.origin, named.set) = (format!("instance {index} of {source}"), Some(name.clone()));
        (named.best_known, named.is_in_data_set) = (best_known, true);
        members.push(named);
    }
    let note = references.finish(&mut members)?;
    members[0]
        .warnings
        .extend(set.notes.iter().map(|note| format!("{source}: {note}")).chain(note));
    Ok(members)
}

//! What each column of results and each statistic of `--show` means.
//!
//! Other code asks these two tables, and keeps no list of names of its own. A column's value comes from
//! `ResultRow::value`, and a statistic's from `analysis/tables/summary/values.rs`.

use clap::ValueEnum;
use vrplab_solver_core::Goal;

use self::Direction::Maximise;

// The names that code outside the table needs, to compute or to ask for that very column.
pub const OBJECTIVE: &str = "objective";
pub const DISTANCE: &str = "distance";
pub const GAP: &str = "gap_percent";
pub const HYPERVOLUME: &str = "hypervolume";
pub const FEASIBLE: &str = "feasible";
pub const DEVIATION: &str = "deviation_percent";
pub const PRIMAL_INTEGRAL: &str = "primal_integral";
/// What stands before the name of a number that a program reported.
pub const METRIC_PREFIX: &str = "metric.";
/// What stands before the name of a property of the instances.
pub const PROPERTY_PREFIX: &str = "property.";
/// The bound on the optimum that an exact solver claims.
pub const BOUND: &str = "metric.bound";
pub const TIME_LIMIT: &str = "seconds";

/// A value of each run that `--response`, a filter or a factor can name.
#[derive(Debug)]
pub struct Column {
    pub name: &'static str,
    pub kind: ColumnKind,
    pub direction: Direction,
    /// Whether its values are objectives, so that `sense = "max"` turns its direction.
    follows_sense: bool,
    /// Whether only vrplab's checker gives it, so that a problem of one's own lacks it.
    pub needs_routes: bool,
    pub unit: Unit,
    pub if_lost: FailurePolicy,
    /// As a factor, it describes what the solver ran on, rather than the solver's setting.
    pub is_nuisance: bool,
    /// False if `--at` cannot give its value at an earlier moment of a run.
    pub is_known_early: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColumnKind {
    /// Text in the view `results`. It can be a filter or a factor.
    Text,
    /// A number in the view `results`. It can be a filter or a response.
    Number,
    /// A number that the view lacks. It can only be a response.
    Derived,
    /// A number that a program reported.
    Metric,
    /// Any other name: a parameter, a stop limit or an imported column.
    Parameter,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Minimise,
    Maximise,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// A solution's cost, whose scale differs between instances.
    Cost,
    /// A solution's cost as a percentage above a reference.
    Gap,
    /// A time, which `[passmark]` scales.
    Seconds,
    Other,
}

/// The response of a run that failed or has no feasible solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailurePolicy {
    Missing,
    /// A run that ended infeasible has a value as usual. Any other has none.
    MeasuredIfEnded,
    /// The column's worst value, since leaving the run out would flatter its label.
    Worst(WorstValue),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WorstValue {
    Zero,
    /// 0 where the goal is a front, and missing elsewhere.
    EmptyFront,
    /// The column's own formula gives it.
    Computed,
}

const NUMBER: Column = Column {
    name: "",
    kind: ColumnKind::Number,
    direction: Direction::Minimise,
    follows_sense: false,
    needs_routes: false,
    unit: Unit::Other,
    if_lost: FailurePolicy::Missing,
    is_nuisance: false,
    is_known_early: true,
};
const FINAL_NUMBER: Column = Column { is_known_early: false, ..NUMBER };
const TEXT: Column = Column { kind: ColumnKind::Text, ..NUMBER };
const DERIVED: Column = Column { kind: ColumnKind::Derived, ..NUMBER };
const METRIC: Column = Column { kind: ColumnKind::Metric, ..FINAL_NUMBER };
const PROPERTY: Column = Column { is_nuisance: true, ..TEXT };
const PARAMETER: Column = Column { kind: ColumnKind::Parameter, ..NUMBER };

/// In the order in which error messages list them. `docs/database.md` describes those of the view.
const COLUMNS: &[Column] = &[
    Column { name: "algorithm", ..TEXT },
    Column { name: "label", ..TEXT },
    Column { name: "instance_set", is_nuisance: true, ..TEXT },
    Column { name: "instance", is_nuisance: true, ..TEXT },
    Column { name: "status", ..TEXT },
    Column { name: "source", ..TEXT },
    Column { name: "worker", is_nuisance: true, ..TEXT },
    Column { name: "goal", is_nuisance: true, ..TEXT },
    Column { name: "instance_group", is_nuisance: true, ..TEXT },
    Column { name: OBJECTIVE, follows_sense: true, unit: Unit::Cost, ..NUMBER },
    Column { name: DISTANCE, needs_routes: true, unit: Unit::Cost, ..NUMBER },
    Column { name: "vehicles", needs_routes: true, ..NUMBER },
    Column {
        name: "unserved",
        needs_routes: true,
        if_lost: FailurePolicy::MeasuredIfEnded,
        ..FINAL_NUMBER
    },
    Column { name: "best_known", follows_sense: true, ..NUMBER },
    Column { name: GAP, unit: Unit::Gap, ..NUMBER },
    Column { name: "iterations", ..FINAL_NUMBER },
    Column { name: "evaluations", ..FINAL_NUMBER },
    Column { name: "cpu_seconds", unit: Unit::Seconds, ..NUMBER },
    Column { name: "wall_seconds", unit: Unit::Seconds, ..NUMBER },
    Column { name: "sleep_seconds", unit: Unit::Seconds, ..FINAL_NUMBER },
    Column { name: "seconds_to_best", unit: Unit::Seconds, ..NUMBER },
    Column { name: "peak_memory_mb", ..FINAL_NUMBER },
    Column { name: "concurrent_runs", ..NUMBER },
    Column { name: "extra_vehicles", needs_routes: true, ..NUMBER },
    Column { name: "profit", needs_routes: true, direction: Maximise, ..FINAL_NUMBER },
    Column {
        name: HYPERVOLUME,
        needs_routes: true,
        direction: Maximise,
        if_lost: FailurePolicy::Worst(WorstValue::EmptyFront),
        ..FINAL_NUMBER
    },
    Column { name: "seed", is_nuisance: true, ..NUMBER },
    Column {
        name: FEASIBLE,
        direction: Maximise,
        if_lost: FailurePolicy::Worst(WorstValue::Zero),
        ..NUMBER
    },
    // The percentage above the best known or, without one, above the experiment's best result.
    Column { name: DEVIATION, unit: Unit::Gap, ..DERIVED },
    // The mean gap in percent over the run's time limit.
    Column {
        name: PRIMAL_INTEGRAL,
        if_lost: FailurePolicy::Worst(WorstValue::Computed),
        ..DERIVED
    },
];

impl Column {
    /// A name that the table lacks is a metric, a property or a parameter.
    pub fn named(name: &str) -> &'static Self {
        match COLUMNS.iter().find(|column| column.name == name) {
            Some(column) => column,
            None if name.starts_with(METRIC_PREFIX) => &METRIC,
            None if name.starts_with(PROPERTY_PREFIX) => &PROPERTY,
            None => &PARAMETER,
        }
    }

    pub fn names(is_wanted: impl Fn(&Self) -> bool) -> impl Iterator<Item = &'static str> {
        COLUMNS.iter().filter(move |column| is_wanted(column)).map(|column| column.name)
    }

    pub fn direction_under(&self, goal: Goal) -> Direction {
        if self.follows_sense && goal == Goal::Max { Maximise } else { self.direction }
    }

    /// Whether the view `results` has the column, so that a filter can name it.
    pub fn is_stored(&self) -> bool {
        matches!(self.kind, ColumnKind::Text | ColumnKind::Number)
    }
}

/// Whether a run's value of this name is one of its results, rather than a parameter.
pub fn is_column(name: &str) -> bool {
    !matches!(Column::named(name).kind, ColumnKind::Derived | ColumnKind::Parameter)
}

impl Direction {
    pub fn better(self, a: f64, b: f64) -> f64 {
        if self == Maximise { a.max(b) } else { a.min(b) }
    }

    pub fn best(self, values: impl IntoIterator<Item = f64>) -> Option<f64> {
        values.into_iter().reduce(|a, b| self.better(a, b))
    }

    /// The factor that makes lower values the better ones.
    pub fn sign(self) -> f64 {
        if self == Maximise { -1.0 } else { 1.0 }
    }
}

/// How a summary combines, prints and compares the values of a statistic.
pub struct StatisticInfo {
    /// In LaTeX and HTML.
    pub header: &'static str,
    pub digits: Digits,
    pub aggregate: Aggregate,
    pub basis: RunsCounted,
    /// Whether its better values lie in the response's direction. Otherwise lower is better.
    pub follows_response: bool,
    pub needs_baseline: bool,
    /// The column that it is made of, if that [needs routes](Column::needs_routes).
    pub route_column: Option<&'static str>,
    /// A column that a sample must load for it, beyond those that every `Observation` has.
    pub extra_column: Option<&'static str>,
}

/// The decimals of a statistic. They are two where nothing else is said.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Digits {
    Two,
    Three,
    /// No decimals.
    Whole,
    /// No decimals for one instance.
    WholeUnlessGrouped,
    /// No decimals for one instance, if every response is a whole number.
    AsResponse,
    /// Three for several instances.
    Gap,
    /// Four below 0.01.
    Seconds,
    /// As `Cell::significant`, for numbers of unknown scale.
    Significant,
}

/// How the values of several instances become one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aggregate {
    /// For counts of runs.
    Sum,
    /// A sum that need not be whole, and stays a sum in the row of means.
    Total,
    /// The percentage by which the sum of the objectives exceeds that of the best known.
    GapOfMeans,
    /// The geometric mean after a shift, which keeps the shortest times from deciding it.
    ShiftedGeomean,
    /// Over the instances that have a value.
    Mean,
    /// Only if every instance that is compared has a value, since a mean cost over fewer would look better than it is.
    MeanOfAll,
}

/// The runs that a statistic accounts for. The notes below a summary depend on it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RunsCounted {
    Solutions,
    FinishedRuns,
    AllRuns,
}

const PLAIN: StatisticInfo = StatisticInfo {
    header: "",
    digits: Digits::Two,
    aggregate: Aggregate::Mean,
    basis: RunsCounted::Solutions,
    follows_response: false,
    needs_baseline: false,
    route_column: None,
    extra_column: None,
};
const COUNT: StatisticInfo = StatisticInfo {
    digits: Digits::Whole,
    aggregate: Aggregate::Sum,
    basis: RunsCounted::AllRuns,
    ..PLAIN
};
const COST: StatisticInfo = StatisticInfo { aggregate: Aggregate::MeanOfAll, ..PLAIN };
const RESPONSE: StatisticInfo = StatisticInfo { follows_response: true, ..COST };
const WALL_TIME: StatisticInfo = StatisticInfo {
    digits: Digits::Seconds,
    basis: RunsCounted::FinishedRuns,
    extra_column: Some("wall_seconds"),
    ..PLAIN
};
const EXTRA_VEHICLES: StatisticInfo =
    StatisticInfo { route_column: Some("extra_vehicles"), ..PLAIN };

/// Makes the enum `Statistic` and its method `info` from one list. An entry has its help, its name, the fields in which
/// it differs from a base, and that base.
macro_rules! statistics {
    ($($(#[$help:meta])+ $name:ident { $($field:ident: $value:expr,)+ ..$base:ident })+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
        #[value(rename_all = "snake_case")]
        pub enum Statistic {
            $($(#[$help])+ $name,)+
            /// The mean of the metric with this index among a sample's extra columns.
            #[value(skip)]
            Metric(usize),
        }

        impl Statistic {
            pub fn info(self) -> StatisticInfo {
                match self {
                    $(Self::$name => StatisticInfo { $($field: $value,)+ ..$base },)+
                    Self::Metric(_) => StatisticInfo { digits: Digits::Significant, ..PLAIN },
                }
            }
        }
    };
}

statistics! {
    /// The number of runs that ended without failing.
    Runs { header: "Runs", ..COUNT }
    /// The number of runs with a feasible solution.
    Feasible { header: "Feasible", ..COUNT }
    /// The best response.
    Best { header: "Best", digits: Digits::AsResponse, ..RESPONSE }
    /// The mean response.
    Mean { header: "Avg.", ..RESPONSE }
    /// The median response.
    Median { header: "Median", ..RESPONSE }
    /// The worst response.
    Worst { header: "Worst", digits: Digits::AsResponse, ..RESPONSE }
    /// The sample standard deviation of the response.
    Sd { header: "SD", ..COST }
    /// The sample variance of the response.
    Variance { header: "Var.", ..COST }
    /// The best run's gap to the best known.
    BestGapPercent { header: "Best gap (%)", digits: Digits::Gap, ..PLAIN }
    /// The mean gap to the best known.
    MeanGapPercent { header: "Gap (%)", digits: Digits::Gap, ..PLAIN }
    /// The gap of the mean objective to the mean of the best known.
    GapOfMeansPercent { header: "Gap of means (%)", digits: Digits::Gap, aggregate: Aggregate::GapOfMeans, ..PLAIN }
    /// The mean deviation of the response.
    MeanDeviationPercent { header: "Dev. (%)", digits: Digits::Gap, ..PLAIN }
    /// The best run's vehicles.
    Vehicles { header: "Vehicles", digits: Digits::WholeUnlessGrouped, route_column: Some("vehicles"), ..COST }
    /// The best run's distance.
    Distance { header: "Distance", route_column: Some(DISTANCE), ..COST }
    /// The best run's vehicles beyond those of the best known.
    ExtraVehicles { header: "Extra veh.", digits: Digits::WholeUnlessGrouped, ..EXTRA_VEHICLES }
    /// The mean of the vehicles beyond those of the best known.
    MeanExtraVehicles { header: "Avg. extra veh.", ..EXTRA_VEHICLES }
    /// The mean extra vehicles, in percent of the best known's vehicles.
    MeanVehiclesGapPercent { header: "Veh. gap (%)", ..EXTRA_VEHICLES }
    /// The mean CPU time.
    CpuSeconds { header: "Time (s)", digits: Digits::Seconds, basis: RunsCounted::FinishedRuns, ..PLAIN }
    /// The mean wall-clock time.
    WallSeconds { header: "Wall time (s)", ..WALL_TIME }
    /// The wall-clock time of one run on each instance, summed.
    TotalWallSeconds { header: "Total time (s)", aggregate: Aggregate::Total, ..WALL_TIME }
    /// The mean time at which a run found its best solution.
    SecondsToBest { header: "To best (s)", extra_column: Some("seconds_to_best"), ..PLAIN }
    /// The mean primal integral.
    PrimalIntegral {
        header: "PI",
        digits: Digits::Three,
        basis: RunsCounted::AllRuns,
        extra_column: Some(PRIMAL_INTEGRAL),
        ..PLAIN
    }
    /// The number of runs that match or beat the best known.
    Hits { header: "Hits", ..COUNT }
    /// The number of runs that reach a proven optimum.
    Optimal { header: "Optimal", ..COUNT }
    /// The number of runs whose own bound is within 0.01% of their solution.
    Solved { header: "Solved", extra_column: Some(BOUND), ..COUNT }
    /// The mean gap between a run's solution and its own bound.
    BoundGapPercent { header: "Bound gap (%)", digits: Digits::Gap, extra_column: Some(BOUND), ..PLAIN }
    /// The geometric mean of the CPU times, shifted by 10 s. A run that is not solved counts with its time limit.
    ShiftedGeomeanSeconds {
        header: "SGM time (s)",
        digits: Digits::Seconds,
        aggregate: Aggregate::ShiftedGeomean,
        basis: RunsCounted::AllRuns,
        extra_column: Some(BOUND),
        ..PLAIN
    }
    /// The size of the instance.
    Stops { header: "Stops", digits: Digits::Whole, basis: RunsCounted::AllRuns, ..PLAIN }
    /// The change of the mean response from the baseline's.
    MeanChangePercent { header: "Mean change (%)", needs_baseline: true, ..PLAIN }
    /// The change of the mean CPU time from the baseline's.
    SecondsChangePercent { header: "Seconds change (%)", needs_baseline: true, ..PLAIN }
}

//! What plot is wanted.

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum PlotKind {
    /// Box plots of each label's gaps
    Gaps,
    /// The median gap and its band, by CPU time
    Convergence,
    /// The same by evaluations
    ConvergenceEvaluations,
    /// The mean at each level of each factor
    Effects,
    /// The means at the levels of every two factors
    Interactions,
    /// Mean ranks, and which of them differ
    CriticalDifference,
    /// The fronts of profit and distance on an instance
    Fronts,
    /// A map of the best routes on an instance
    Routes,
}

#[derive(Clone, Debug, clap::Args)]
pub struct PlotSpec {
    /// What to draw
    #[arg(value_enum)]
    pub kind: PlotKind,
    /// Only this instance. Routes and fronts need one
    #[arg(long, value_name = "NAME")]
    pub instance: Option<String>,
    /// Keep only some rows, as for tables: 'label!=GA'. May be repeated
    #[arg(long, value_name = "CONDITION")]
    pub filter: Vec<String>,
    /// For effects and interactions [default: those of the grid's ANOVA, else the parameters that vary]
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    pub factors: Vec<String>,
    /// For effects, interactions and critical differences: the numeric column [default: objective]
    #[arg(long, value_name = "COLUMN")]
    pub response: Option<String>,
}

//! A grid's product as a source of cells. All its cells are known at the start.

use anyhow::Result;

use super::{CellSource, EndedRun, Plan};
use crate::experiment::RunId;

pub struct Product {
    plan: Plan,
    /// How many cells `next_cells` has returned.
    returned: usize,
}

impl Product {
    pub fn new(plan: Plan) -> Self {
        Self { plan, returned: 0 }
    }
}

impl CellSource for Product {
    fn next_cells(&mut self) -> Plan {
        let first = std::mem::replace(&mut self.returned, self.plan.run_count());
        self.plan.subset(self.plan.cells().skip(first))
    }

    fn awaited(&self) -> &[RunId] {
        &[]
    }

    fn add_results(&mut self, _: &[EndedRun]) -> Result<()> {
        Ok(())
    }

    fn unplanned(&self) -> Option<usize> {
        None
    }

    fn standings_json(&self) -> Result<Option<String>> {
        Ok(None)
    }

    fn into_plan(self: Box<Self>) -> Plan {
        self.plan
    }
}

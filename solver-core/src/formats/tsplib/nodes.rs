//! The sections about nodes: amounts, times, prizes, backhauls, groups and requests.

use std::{collections::HashMap, mem};

use super::{COMBINED, Line, NO_WINDOW, ProblemType, Reader, Result, document::Rows};
use crate::{
    LoadDimension, Node, Request, Window,
    formats::li_lim::{RequestEnd, pair_requests},
};

pub(super) const DEMANDS: [&str; 2] = ["DEMAND_SECTION", "LINEHAUL_SECTION"];
const WINDOWS: &str = "TIME_WINDOW_SECTION";
const SERVICE_TIMES: &str = "SERVICE_TIME_SECTION";
const BACKHAULS: &str = "BACKHAUL_SECTION";
const COMBINED_COLUMNS: [&str; 7] =
    ["node", "demand", "earliest", "latest", "service", "pickup", "delivery"];

fn window(line: &Line, opens: f64, closes: f64) -> Result<Option<Window>> {
    Ok(Some(line.window(opens, closes)?).filter(|_| opens != 0.0 || closes != NO_WINDOW))
}

impl<'t> Reader<'t> {
    fn rows<const N: usize>(&self, name: &str, columns: [&str; N]) -> Result<Rows<'t, [f64; N]>> {
        self.document.rows(name, &self.ids, columns)
    }

    /// The nodes in order of id, and whether a route may serve backhauls alone.
    /// Their amounts in the dimensions after the first go into `extra`.
    pub(super) fn read_nodes(&self, extra: &mut [LoadDimension]) -> Result<(Vec<Node>, bool)> {
        let mut nodes = self.read_demands_and_times(extra)?;
        self.depots.iter().for_each(|&depot| nodes[depot].service = 0.0);
        for (row, line, prize) in self.document.amounts("PRIZE", &self.ids)? {
            // As in PyVRP, a stop without a prize must be served.
            nodes[row].prize =
                (self.stop_value(&line, row, "a prize", prize)? > 0.0).then_some(prize);
        }
        for (row, _, time) in self.document.amounts("RELEASE_TIME", &self.ids)? {
            nodes[row].release_time = if self.is_depot(row) { 0.0 } else { time };
        }
        let listed = self.listed_backhauls()?;
        if listed.is_none() {
            self.read_backhaul_amounts(&mut nodes, extra)?;
        }
        for &row in listed.iter().flatten() {
            let pickup = nodes[row].pickup + nodes[row].delivery;
            nodes[row] = Node { delivery: 0.0, pickup, is_backhaul: true, ..nodes[row] };
            for load in &mut *extra {
                load.pickups[row] = mem::take(&mut load.deliveries[row]);
            }
        }
        let may_be_alone = self.problem_type == ProblemType::BackhaulsAlone
            || listed.is_some() && nodes.iter().any(|node| node.window.is_some());
        let has_backhauls = nodes.iter().any(|node| node.is_backhaul);
        Ok((nodes, may_be_alone && has_backhauls))
    }

    /// Validates a value that must be 0 at a depot.
    fn stop_value(&self, line: &Line, row: usize, what: &str, value: f64) -> Result<f64> {
        if line.non_negative(value)? > 0.0 && self.is_depot(row) {
            bail!(line, "this node is a depot, but has {what} of {value}; check DEPOT_SECTION");
        }
        Ok(value)
    }

    /// Refuses a file that has the section `name` as well as one of `others`.
    fn ensure_exclusive(&self, others: &[&str], name: &str) -> Result<()> {
        let present = others.iter().find_map(|other| Some((other, self.document.section(other)?)));
        let Some(((other, ours), theirs)) = present.zip(self.document.section(name)) else {
            return Ok(());
        };
        let (line, number) = (ours.head, theirs.head.number);
        bail!(line, "{other} and {name} give the same data; keep this or the one on line {number}")
    }

    fn read_demands_and_times(&self, extra: &mut [LoadDimension]) -> Result<Vec<Node>> {
        let header = self.document.amount("SERVICE_TIME")?.filter(|&(_, time)| time > 0.0);
        let common = header.map_or(0.0, |(_, time)| time);
        let mut nodes = vec![Node { service: common, ..Node::default() }; self.ids.count];
        let amount = |line: &Line, row, value| self.stop_value(line, row, "a demand", value);
        let service = |line: &Line, row: usize, time: f64| match header {
            Some((header, _)) if time != common && !self.is_depot(row) => {
                let ours = format!("this service time is {time}");
                Err(line.conflict(&ours, &header, format!("SERVICE_TIME {common}")))
            }
            _ => line.non_negative(time),
        };
        let with_times = |line: &Line, row: usize, [opens, closes, time]: [f64; 3]| -> Result<_> {
            let service = if time == 0.0 { common } else { service(line, row, time)? };
            Ok(Node { service, window: window(line, opens, closes)?, ..Node::default() })
        };
        let [demands, linehauls] = DEMANDS;
        self.ensure_exclusive(&[demands, linehauls, WINDOWS, SERVICE_TIMES, BACKHAULS], COMBINED)?;
        self.ensure_exclusive(&[demands], linehauls)?;
        let name = if self.document.has(demands) { demands } else { linehauls };
        // OptaPlanner puts the window and the service time after the demand.
        let first_row = self.document.section(name).and_then(|section| section.rows().next());
        if self.dimensions == 1 && first_row.is_some_and(|line| line.words().count() == 5) {
            self.ensure_exclusive(&[WINDOWS, SERVICE_TIMES], name)?;
            let columns = ["node", "demand", "earliest", "latest", "service"];
            for (row, line, [_, demand, times @ ..]) in self.rows(name, columns)? {
                let delivery = amount(&line, row, demand)?;
                nodes[row] = Node { delivery, ..with_times(&line, row, times)? };
            }
        } else {
            for (row, line, demand) in self.loads(name, &self.ids, "demand")? {
                amount(&line, row, demand.iter().sum())?;
                nodes[row].delivery = demand[0];
                for (load, &value) in extra.iter_mut().zip(&demand[1..]) {
                    load.deliveries[row] = value;
                }
            }
        }
        for (row, line, [_, time]) in self.rows(SERVICE_TIMES, ["node", "time"])? {
            nodes[row].service = service(&line, row, time)?;
        }
        for (row, line, [_, opens, closes]) in self.rows(WINDOWS, ["node", "earliest", "latest"])? {
            nodes[row].window = window(&line, opens, closes)?;
        }
        for (row, line, columns) in self.rows(COMBINED, COMBINED_COLUMNS)? {
            let [_, demand, times @ .., pickup, delivery] = columns;
            nodes[row] = with_times(&line, row, times)?;
            if self.problem_type == ProblemType::Requests {
                continue;
            }
            if demand != 0.0 {
                bail!(
                    line,
                    "the second column must be 0, and amounts go in the last two; \
                     paired requests need TYPE : PDPTW"
                );
            }
            nodes[row].pickup = amount(&line, row, pickup)?;
            nodes[row].delivery = amount(&line, row, delivery)?;
        }
        Ok(nodes)
    }

    /// The rows of the backhauls, in the formats that give their amounts as demands: LKH-3's list of ids,
    /// and the node kinds of Queiroga et al.
    fn listed_backhauls(&self) -> Result<Option<Vec<usize>>> {
        let mut rows = Vec::new();
        if self.document.has_node_kinds() {
            self.ensure_exclusive(&[BACKHAULS], "NODE_COORD_SECTION")?;
            let columns = ["node", "kind", "x", "y"];
            for (row, line, [_, kind, ..]) in self.rows("NODE_COORD_SECTION", columns)? {
                match (kind, self.is_depot(row)) {
                    (-1.0, true) | (0.0, false) => {}
                    (1.0, false) => rows.push(row),
                    _ => bail!(
                        line,
                        "the second number is -1 for a depot, 0 for a delivery and 1 for a backhaul"
                    ),
                }
            }
            return Ok(Some(rows));
        }
        let Some(section) = self.document.section(BACKHAULS) else { return Ok(None) };
        let is_table = section.rows().count() == self.ids.count
            && section.rows().all(|line| line.words().count() == 1 + self.dimensions);
        if is_table || section.words().last().is_none_or(|(_, word)| word != "-1") {
            return Ok(None);
        }
        let mut seen = vec![false; self.ids.count];
        for (line, word) in section.words().filter(|(_, word)| *word != "-1") {
            let row = self.ids.row(&line, line.float(word)?)?;
            if self.is_depot(row) || mem::replace(&mut seen[row], true) {
                bail!(
                    line,
                    "node {word} is a depot or is listed twice; \
                     {BACKHAULS} lists the backhauls up to -1, or has a row for every node"
                );
            }
            rows.push(row);
        }
        Ok(Some(rows))
    }

    /// As in PyVRP, the amounts are plain pickups unless the `TYPE` puts them after the deliveries.
    fn read_backhaul_amounts(&self, nodes: &mut [Node], extra: &mut [LoadDimension]) -> Result<()> {
        let rows = self.loads(BACKHAULS, &self.ids, "amount").map_err(|mut error| {
            error.message += "; a list of the backhauls' ids must end with -1";
            error
        })?;
        for (row, line, amount) in rows {
            let (node, id) = (&mut nodes[row], self.ids.id(row));
            let total = self.stop_value(&line, row, "a backhaul", amount.iter().sum())?;
            node.pickup = amount[0];
            for (load, &value) in extra.iter_mut().zip(&amount[1..]) {
                load.pickups[row] = value;
            }
            node.is_backhaul = self.problem_type.has_backhauls() && total > 0.0;
            let has_demand =
                node.delivery > 0.0 || extra.iter().any(|load| load.deliveries[row] > 0.0);
            if node.is_backhaul && has_demand {
                bail!(
                    line,
                    "node {id} has a demand as well as a backhaul; TYPE : VRPSPD allows both"
                );
            }
        }
        Ok(())
    }

    /// Each row is a group's number and then its nodes.
    pub(super) fn read_groups(&self) -> Result<Vec<Vec<usize>>> {
        let Some(section) = self.document.section("MUTUALLY_EXCLUSIVE_GROUP_SECTION") else {
            return Ok(Vec::new());
        };
        let (mut groups, mut numbers, mut members) = (Vec::new(), HashMap::new(), HashMap::new());
        for line in section.rows() {
            let [number, ref ids @ ..] = line.numbers()?[..] else { continue };
            if let Some(earlier) = numbers.insert(line.as_integer(number)?, line.number) {
                bail!(line, "group {number} already stands on line {earlier}");
            } else if ids.is_empty() {
                bail!(line, "expected a group's number and then its nodes");
            }
            let member = |&id: &f64| {
                let node = self.node(&line, id)?;
                if node < self.depots.len() {
                    bail!(line, "node {id} is a depot, and cannot be in a group");
                }
                let Some(earlier) = members.insert(node, line.number) else { return Ok(node) };
                bail!(line, "node {id} is already in the group on line {earlier}")
            };
            groups.push(ids.iter().map(member).collect::<Result<_>>()?);
        }
        if groups.is_empty() {
            bail!(section.head, "this section has no group; is the file cut short?");
        }
        Ok(groups)
    }

    /// Under `TYPE : PDPTW`, the last two columns are ids: a delivery names its pickup, and a pickup its delivery.
    /// The other column is 0.
    pub(super) fn read_requests(&self) -> Result<Vec<Request>> {
        if self.problem_type != ProblemType::Requests {
            return Ok(Vec::new());
        }
        let (mut ends, mut stops) = (Vec::new(), Vec::new());
        for (row, line, [_, demand, .., pickup, delivery]) in
            self.rows(COMBINED, COMBINED_COLUMNS)?
        {
            let partner = |id: f64| (id != 0.0).then(|| self.node(&line, id)).transpose();
            let (id, pickup, delivery) = (self.ids.id(row), partner(pickup)?, partner(delivery)?);
            if self.is_depot(row) && (demand != 0.0 || pickup.or(delivery).is_some()) {
                bail!(line, "this node is a depot, but is in a request; check DEPOT_SECTION");
            }
            let list = if self.is_depot(row) { &mut ends } else { &mut stops };
            list.push(RequestEnd { line, id, demand, pickup, delivery });
        }
        ends.append(&mut stops);
        pair_requests(&ends, self.depots.len())
    }
}

//! A table of stops, as a spreadsheet or a data frame saves it. docs/instances.md describes it.

mod columns;
mod fleet;
mod headings;
mod numbers;
mod order;
mod table;
mod times;
mod totals;
mod warnings;

pub(super) use self::table::{Table, lacks_header};
use self::{
    columns::{Column, Columns, Pair},
    headings::Role,
    times::TimeReader,
};
use super::{
    InstanceFile, Result,
    spreadsheet::{DecimalMark, Row},
};
use crate::{
    Distances, Goal, Instance, LoadDimension, MAX_NODES, Node, VehicleType, Window,
    model::MAX_WINDOWS,
};

/// What a table of stops cannot say itself.
#[derive(Clone, Debug, Default)]
pub struct TableOptions {
    /// One for each dimension of the load. If it is empty, the table must state any capacity.
    pub capacity: Vec<f64>,
    /// The distance driven in 60 units of time.
    pub speed_per_hour: Option<f64>,
    /// Whether the user asks for haversine distances or for straight lines, if for either.
    pub haversine: Option<bool>,
}

/// A row of the table. The depot is one too.
struct Stop<'t> {
    row: &'t Row,
    point: [f64; 2],
    /// The delivery and the pickup in each dimension, where they are filled in.
    loads: Vec<[Option<f64>; 2]>,
    service: f64,
    windows: Vec<Window>,
}

impl Stop<'_> {
    fn has_load(&self) -> bool {
        self.loads.as_flattened().iter().flatten().any(|&amount| amount > 0.0)
    }

    fn amount(&self, dimension: usize, side: usize) -> f64 {
        self.loads.get(dimension).and_then(|amounts| amounts[side]).unwrap_or(0.0)
    }
}

struct Reader<'t> {
    table: &'t Table,
    columns: &'t Columns<'t>,
    options: &'t TableOptions,
    mark: DecimalMark,
    point: [&'t Column<'t>; 2],
    loads: Vec<Pair<'t>>,
    window_ends: Vec<Pair<'t>>,
    stated_capacity: Option<f64>,
}

pub(super) fn read(table: &Table, options: &TableOptions) -> Result<InstanceFile> {
    let columns = &Columns::new(table)?;
    let width = table.header.cells.len();
    let is_too_wide = |row: &&Row| row.cells.iter().skip(width).any(|cell| !cell.is_empty());
    if let Some(row) = table.body.iter().find(is_too_wide) {
        bail!(
            row,
            "this row has more cells than there are headings; does a number or a name hold a comma?"
        );
    }
    let stated =
        [fleet::in_titles(table, Role::Capacity)?, fleet::in_titles(table, Role::Vehicles)?];
    let mark = numbers::decimal_mark(table, columns, &stated.concat())?;
    let reader = Reader {
        table,
        columns,
        options,
        mark,
        point: point_columns(table, columns, options.haversine)?,
        loads: columns.loads()?,
        window_ends: columns.window_ends()?,
        stated_capacity: fleet::value(table, columns, Role::Capacity, mark)?
            .map(|(_, value)| value),
    };
    reader.file()
}

/// The columns of x and y, or of longitude and latitude.
fn point_columns<'t>(
    table: &Table,
    columns: &'t Columns<'t>,
    haversine: Option<bool>,
) -> Result<[&'t Column<'t>; 2]> {
    let plane = columns.point([Role::X, Role::Y])?;
    let problem = match (plane, columns.point([Role::Longitude, Role::Latitude])?, haversine) {
        (Some(point), _, Some(false))
        | (_, Some(point), Some(true))
        | (Some(point), None, None)
        | (None, Some(point), None) => return Ok(point),
        (None, None, _) => {
            "a table of stops needs columns `x` and `y`, or `latitude` and `longitude`"
        }
        (Some(_), Some(_), None) => {
            "the table has both plane coordinates and latitudes; set `distances` to exact or to haversine"
        }
        (Some(_), None, Some(true)) => {
            "haversine distances need to know which coordinate is which; \
             call the columns `latitude` and `longitude`"
        }
        (None, Some(_), Some(false)) => {
            "latitude and longitude are no plane coordinates; set `distances` to haversine"
        }
    };
    bail!(table.header, "{problem}")
}

impl<'t> Reader<'t> {
    /// Whether the table holds Solomon's data: it has his headings, or a capacity and just his kind of columns.
    fn is_solomon(&self) -> bool {
        use Role::*;
        let roles = [Id, X, Y, Delivery, Opens, Closes, Service];
        let has_clock_times = |column: &Column| {
            self.table
                .body
                .iter()
                .any(|row| times::parse_clock(row.cell(column.position)).is_some())
        };
        self.table.has_solomon_headings()
            || self.stated_capacity.is_some()
                && roles.into_iter().all(|role| self.columns.has(role))
                && matches!((&self.loads[..], self.window_ends.len()), ([[_, None]], 1))
                && !self.columns.all(Closes).any(has_clock_times)
    }

    fn file(&self) -> Result<InstanceFile> {
        let (columns, is_solomon) = (self.columns, self.is_solomon());
        let mut times = TimeReader::new(self.mark, is_solomon);
        let (rows, _) = self.split_totals();
        if rows.len() > MAX_NODES {
            bail!("the table has more than the limit of {MAX_NODES} nodes");
        }
        let mut stops =
            rows.iter().map(|row| self.stop(row, &mut times)).collect::<Result<Vec<_>>>()?;
        if stops.is_empty() {
            bail!(self.table.header, "no rows follow this header");
        }
        let must_count_up = self.table.has_solomon_headings();
        let is_sorted = match columns.get(Role::Id) {
            Some(ids) => order::sort_by_id(&mut stops, ids, self.mark, must_count_up)?,
            None => false,
        };
        let depot = order::find_depot(&stops, columns, is_solomon && is_sorted)?;
        stops[..=depot].rotate_right(1);
        let instance = self.instance(&stops)?;
        if !times.has_unit {
            self.ensure_minutes(&stops, instance.haversine)?;
        }
        Ok(InstanceFile {
            ids: self.ids(&stops),
            warnings: self.warnings(&instance, &stops, times.has_unit),
            is_table: true,
            ..instance.into()
        })
    }

    /// Where times are real, windows that all close by 24 are likelier hours or a spreadsheet's fractions of a day.
    fn ensure_minutes(&self, stops: &[Stop], is_on_earth: bool) -> Result<()> {
        let names_hours = |column: &Column| column.title.to_lowercase().contains("hour");
        let are_real = is_on_earth
            || self.options.speed_per_hour.is_some()
            || self.columns.all(Role::Windows).any(names_hours);
        let is_early = |stop: &Stop| stop.windows.iter().all(|window| window.closes <= 24.0);
        match stops.iter().find(|stop| !stop.windows.is_empty()) {
            Some(stop) if are_real && stops.iter().all(is_early) => bail!(
                stop.row,
                "the windows could be hours or minutes; \
                 write clock times such as 8:30, or add (h) or (min) to their headings"
            ),
            _ => Ok(()),
        }
    }

    fn stop(&self, row: &'t Row, times: &mut TimeReader<'t>) -> Result<Stop<'t>> {
        let [x, y] = self.point.map(|column| self.coordinate(row, column));
        let mut stop =
            Stop { row, point: [x?, y?], loads: Vec::new(), service: 0.0, windows: Vec::new() };
        let amount = |column: Option<&Column>| {
            let Some(column) = column else { return Ok(None) };
            column.cell(row)?.map(|text| column.amount(row, text, self.mark)).transpose()
        };
        for &[delivery, pickup] in &self.loads {
            stop.loads.push([amount(delivery)?, amount(pickup)?]);
        }
        if let Some(column) = self.columns.get(Role::Service)
            && let Some(text) = column.cell(row)?
        {
            stop.service = times.minutes(row, column, text)?;
        }
        for &ends in &self.window_ends {
            stop.windows.extend(times.window(row, ends)?);
        }
        for column in self.columns.all(Role::Windows) {
            stop.windows.extend(times.windows(row, column)?);
        }
        if stop.windows.len() > MAX_WINDOWS {
            bail!(row, "{} windows; the limit is {MAX_WINDOWS}", stop.windows.len());
        }
        Ok(stop)
    }

    fn coordinate(&self, row: &Row, column: &Column) -> Result<f64> {
        let Some(text) = column.cell(row)? else {
            bail!(row, "this row's {} is empty", column.title)
        };
        let value = column.number(row, text, self.mark)?;
        let limit = match column.heading.role {
            Role::Latitude => 90.0,
            Role::Longitude => 180.0,
            _ => f64::INFINITY,
        };
        match value.abs() <= limit {
            true => Ok(value),
            false => Err(column.error(row, text, &format!("lies beyond {limit} degrees"))),
        }
    }

    /// The first of `stops` is the depot.
    fn instance(&self, stops: &[Stop]) -> Result<Instance> {
        let is_blank = |stop: &&Stop| stop.loads.as_flattened().iter().all(Option::is_none);
        if let Some(stop) = stops[1..].iter().find(is_blank).filter(|_| !self.loads.is_empty()) {
            bail!(stop.row, "this row's demand is empty; write 0 if it has none");
        }
        let count = fleet::value(self.table, self.columns, Role::Vehicles, self.mark)?;
        let count = count.map(|(line, count)| line.as_integer(count)).transpose()?;
        let capacities = self.capacities(count.is_some())?;
        let vehicles =
            VehicleType { count, capacity: capacities.first().copied(), ..VehicleType::default() };
        let node = |stop: &Stop| Node {
            delivery: stop.amount(0, 0),
            pickup: stop.amount(0, 1),
            service: stop.service,
            ..Node::default()
        };
        let extra_load = |dimension: usize| LoadDimension {
            deliveries: stops.iter().map(|stop| stop.amount(dimension, 0)).collect(),
            pickups: stops.iter().map(|stop| stop.amount(dimension, 1)).collect(),
            amounts: Vec::new(),
            capacities: vec![Some(capacities[dimension])],
        };
        let haversine = self.point[0].heading.role == Role::Longitude;
        let distances = if haversine { Distances::Geo } else { Distances::Exact };
        let (nodes, points) = stops.iter().map(|stop| (node(stop), stop.point)).unzip();
        let mut instance = Instance {
            haversine,
            speed: self.options.speed_per_hour.map_or(1.0, |speed| speed / 60.0),
            goal: if self.is_solomon() { Goal::VehiclesFirst } else { Goal::Cost },
            extra_loads: (1..self.loads.len()).map(extra_load).collect(),
            ..Instance::new(nodes, points, distances, vehicles)
        };
        instance.nodes[0].service = 0.0;
        for (node, stop) in stops.iter().enumerate() {
            instance.set_windows(node, stop.windows.clone());
        }
        if instance.several_windows.contains_key(&0) {
            bail!(stops[0].row, "the depot can have only one window");
        }
        Ok(instance)
    }

    fn capacities(&self, has_count: bool) -> Result<Vec<f64>> {
        let capacities = match &self.options.capacity[..] {
            [] => Vec::from_iter(self.stated_capacity),
            given => given.to_vec(),
        };
        let (header, dimensions) = (&self.table.header, self.loads.len());
        let titles = self.loads.iter().flat_map(|pair| pair[0].or(pair[1]));
        let titles = Vec::from_iter(titles.map(|column| format!("`{}`", column.title))).join(", ");
        const HOW: &str =
            "give the instance a `capacity` in the grid, pass --capacity, or add a column CAPACITY";
        match (capacities.len(), dimensions) {
            (0, 1) if has_count || !self.table.has_solomon_headings() => {
                bail!(header, "the capacity of the vehicles is missing; {HOW}")
            }
            (0, 1) => bail!(
                header,
                "the capacity and the fleet are missing; {HOW}. \
                 The option `fleet` or a column VEHICLES limits the fleet"
            ),
            (2.., 0) => {
                bail!(header, "`capacity` has several numbers, but the table has no demands")
            }
            (given, 1..) if given != dimensions => bail!(
                header,
                "the load has {dimensions} dimension(s): {titles}. `capacity` needs a number for each, \
                 in that order, but has {given}"
            ),
            _ => Ok(capacities),
        }
    }

    /// The ids or else the names, unless they are the numbers that solutions use anyway.
    fn ids(&self, stops: &[Stop]) -> Vec<String> {
        let column = self.columns.get(Role::Id).or(self.columns.get(Role::Name));
        let ids = column
            .iter()
            .flat_map(|column| stops.iter().map(|stop| stop.row.cell(column.position)));
        match ids.clone().enumerate().all(|(node, id)| id.parse() == Ok(node)) {
            true => Vec::new(),
            false => ids.map(str::to_owned).collect(),
        }
    }
}

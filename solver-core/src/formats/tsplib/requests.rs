//! The paired requests of LKH-3's `TYPE : PDPTW`.

use super::{COMBINED, COMBINED_COLUMNS, Numbering, document::Document};
use crate::{
    Request,
    formats::{
        ParseError,
        requests::{RequestEnd, pair_up},
    },
};

/// The last two columns are ids: a delivery names its pickup, and a pickup its delivery. 0 names none.
pub(super) fn read(document: &Document, numbering: &Numbering) -> Result<Vec<Request>, ParseError> {
    let (mut depots, mut stops) = (Vec::new(), Vec::new());
    for (row, line, [_, demand, .., pickup, delivery]) in
        document.rows(COMBINED, &numbering.ids, COMBINED_COLUMNS)?
    {
        let partner = |id: f64| (id != 0.0).then(|| numbering.node(&line, id)).transpose();
        let (id, pickup, delivery) = (numbering.ids.id(row), partner(pickup)?, partner(delivery)?);
        let end = RequestEnd { line, id, demand, pickup, delivery };
        if !numbering.is_depot(row) {
            stops.push(end);
        } else if demand == 0.0 && pickup.or(delivery).is_none() {
            depots.push(end);
        } else {
            return Err(
                line.error("this node is a depot, but is in a request; check DEPOT_SECTION")
            );
        }
    }
    depots.append(&mut stops);
    pair_up(&depots, numbering.depots.len())
}

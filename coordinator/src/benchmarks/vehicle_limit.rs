//! A limit on the vehicles, as users and the catalogue write it.

use std::str::FromStr;

/// A number of vehicles, or `unlimited`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VehicleLimit(pub Option<usize>);

impl FromStr for VehicleLimit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(count @ 1..=1_000_000) => Ok(Self(Some(count))),
            _ if text == "unlimited" => Ok(Self(None)),
            _ => Err(format!(
                "a fleet is from 1 to 1000000 vehicles, or \"unlimited\"; not `{text}`"
            )),
        }
    }
}

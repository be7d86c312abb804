//! All that can be done with a lab, for the command line and for [`Lab`], which other programs see.

pub mod exporting;
mod front_door;
pub mod importing;
pub mod keeping;
pub mod refilling;
pub mod replaying;
pub mod running;
pub mod solving;
pub mod starters;
pub mod steering;
pub mod vetting;
pub mod viewing;

pub use self::front_door::{Error, Lab, Plan, Status};

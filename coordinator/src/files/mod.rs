//! Writes files whole or not at all, and keeps temporary folders from outliving their command.

mod scratch;
mod staged;

pub use self::{
    scratch::Scratch,
    staged::{Staged, write_whole},
};

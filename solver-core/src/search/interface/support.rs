//! Which instances an algorithm, a decoder or a form of input can take.

use crate::{Feature, Instance, Params};

/// Why an algorithm or decoder cannot work on an instance.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Misfit(pub(crate) String);

/// The instances that a solver accepts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Support {
    /// An instance with a feature that is neither here nor in `base` is refused.
    pub handles: &'static [Feature],
    pub base: Option<&'static Support>,
    /// Messages for refusals that need more than the feature's name. The first that applies is used.
    pub advice: &'static [(&'static [Feature], &'static str)],
    /// Further conditions, such as a size.
    pub limits: fn(&Instance, &Params) -> Result<(), String>,
}

impl Support {
    pub const fn of(handles: &'static [Feature]) -> Self {
        Self { handles, base: None, advice: &[], limits: |_, _| Ok(()) }
    }

    /// Extends the list of features. The advice and the limits are not inherited.
    pub const fn and(&'static self, handles: &'static [Feature]) -> Self {
        Self { base: Some(self), ..Self::of(handles) }
    }

    pub fn features(&self) -> Vec<Feature> {
        [&self.base.map_or(Vec::new(), Self::features), self.handles].concat()
    }

    /// The error is a sentence without its subject.
    pub fn check(&self, instance: &Instance, params: &Params) -> Result<(), String> {
        let (supported, mut unsupported) = (self.features(), instance.features());
        unsupported.retain(|feature| !supported.contains(feature));
        if unsupported.is_empty() {
            return (self.limits)(instance, params);
        }
        let applies =
            |features: &[Feature]| features.iter().any(|feature| unsupported.contains(feature));
        let (advised, advice) =
            self.advice.iter().find(|(features, _)| applies(features)).copied().unzip();
        unsupported.retain(|feature| advised.is_none_or(|advised| !advised.contains(feature)));
        let names = Vec::from_iter(unsupported.iter().map(Feature::to_string)).join(" or ");
        Err(match advice {
            Some(advice) if names.is_empty() => advice.to_owned(),
            Some(advice) => format!("does not handle {names}, and {advice}"),
            None => format!("does not handle {names}"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Feature::*, generate::Recipe};

    #[test]
    fn a_feature_that_is_not_listed_is_refused_by_name() {
        let mut instance = Recipe::named("cvrp").unwrap().generate(1).unwrap();
        let support = Support::of(&[SingleStops, Capacities, LeastCost]);
        assert_eq!(support.check(&instance, &Params::default()), Ok(()));
        (instance.nodes[1].pickup, instance.speed) = (1.0, 2.0);
        let refusal = support.check(&instance, &Params::default()).unwrap_err();
        assert_eq!(refusal, "does not handle pickups or travel times");
    }
}

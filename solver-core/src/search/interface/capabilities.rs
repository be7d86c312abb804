//! Which instances an algorithm, a decoder or a form of input can take.

use crate::{Feature, Instance, Params};

/// Why an algorithm or decoder cannot work on an instance.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Misfit(pub(crate) String);

/// The instances that a solver accepts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Capabilities {
    /// An instance with a feature that is neither here nor in `base` is refused.
    pub features: &'static [Feature],
    pub base: Option<&'static Capabilities>,
    /// Messages for refusals that need more than the feature's name. The first that applies is used.
    pub hints: &'static [(&'static [Feature], &'static str)],
    /// Further conditions, such as a size.
    pub validate: fn(&Instance, &Params) -> Result<(), String>,
    /// Whether it can start from a given solution.
    pub warm_start: bool,
}

impl Capabilities {
    pub const fn new(features: &'static [Feature]) -> Self {
        Self { features, base: None, hints: &[], validate: |_, _| Ok(()), warm_start: false }
    }

    /// Extends the list of features. `hints` and `validate` are not inherited.
    pub const fn with_features(&'static self, features: &'static [Feature]) -> Self {
        Self { base: Some(self), ..Self::new(features) }
    }

    pub fn features(&self) -> Vec<Feature> {
        [&self.base.map_or(Vec::new(), Self::features), self.features].concat()
    }

    /// The error is a sentence without its subject.
    pub fn check(&self, instance: &Instance, params: &Params) -> Result<(), String> {
        let (supported, mut unsupported) = (self.features(), instance.features());
        unsupported.retain(|feature| !supported.contains(feature));
        if unsupported.is_empty() {
            return (self.validate)(instance, params);
        }
        let applies =
            |features: &[Feature]| features.iter().any(|feature| unsupported.contains(feature));
        let (hinted, hint) =
            self.hints.iter().find(|(features, _)| applies(features)).copied().unzip();
        unsupported.retain(|feature| hinted.is_none_or(|hinted| !hinted.contains(feature)));
        let names = Vec::from_iter(unsupported.iter().map(Feature::to_string)).join(" or ");
        Err(match hint {
            Some(hint) if names.is_empty() => hint.to_owned(),
            Some(hint) => format!("does not handle {names}, and {hint}"),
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
        let capabilities = Capabilities::new(&[SingleStops, Capacities, LeastCost]);
        assert_eq!(capabilities.check(&instance, &Params::default()), Ok(()));
        (instance.nodes[1].pickup, instance.speed) = (1.0, 2.0);
        let refusal = capabilities.check(&instance, &Params::default()).unwrap_err();
        assert_eq!(refusal, "does not handle pickups or travel times");
    }
}

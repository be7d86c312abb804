//! The lists of algorithms, rivals and decoders.

mod configure;

use crate::{
    Algorithm, DecoderKind, Feature, InputForm, Rival,
    algorithms::{command, glnpso, h_pso, mcpso, pdp_decoders, rivals, selective, sisr},
};

/// Every algorithm of our own, and `command`.
pub static ALGORITHMS: &[&Algorithm] = &[
    &glnpso::GLNPSO,
    &mcpso::PSO,
    &mcpso::MCPSO,
    &mcpso::GA,
    &h_pso::H_PSO,
    &selective::MOPSO,
    &selective::EXACT_FRONT,
    &sisr::SISR,
    &command::COMMAND,
];

/// Every outside solver that runs by name.
pub static RIVALS: &[&Rival] =
    &[&rivals::HGS, &rivals::AILS2, &rivals::PYVRP, &rivals::VROOM, &rivals::ORTOOLS];

/// Every decoder.
pub static DECODERS: &[&DecoderKind] = &[
    &glnpso::SR1,
    &glnpso::SR2,
    &pdp_decoders::SD1,
    &pdp_decoders::SD2,
    &pdp_decoders::SD3,
    &mcpso::VEHICLE_ORDER,
];

impl Algorithm {
    /// The features that it handles with some decoder or form of input.
    #[doc(hidden)]
    pub fn supported_features(&self) -> Vec<Feature> {
        let alternatives = match (self.capabilities, self.run) {
            (Some(capabilities), _) => vec![capabilities],
            (None, Some(_)) => DECODERS.iter().map(|decoder| decoder.capabilities).collect(),
            (None, None) => vec![InputForm::Vrplib.capabilities(), InputForm::Json.capabilities()],
        };
        let mut features =
            Vec::from_iter(alternatives.iter().flat_map(|capabilities| capabilities.features()));
        features.sort();
        features.dedup();
        features
    }
}

impl DecoderKind {
    /// The features that it handles.
    #[doc(hidden)]
    pub fn supported_features(&self) -> Vec<Feature> {
        self.capabilities.features()
    }
}

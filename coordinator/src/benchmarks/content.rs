//! The instance of a [`super::instances::NamedInstance`], in the form that needs the least memory.

use std::{
    borrow::Cow,
    sync::{Arc, OnceLock},
};

use vrplab_solver_core::{Instance, PackedInstance, formats::InstanceFile};

#[derive(Clone, Debug)]
pub struct Content {
    pub packed: Arc<PackedInstance>,
    /// What the file says beside the instance, which is left empty here. Most files say nothing more.
    details: Option<Box<InstanceFile>>,
    /// These two take as long as a tiny run.
    pub(super) hash: OnceLock<String>,
    is_spoilt_by_rounding: OnceLock<bool>,
}

impl From<PackedInstance> for Content {
    fn from(packed: PackedInstance) -> Self {
        Self {
            packed: Arc::new(packed),
            details: None,
            hash: OnceLock::new(),
            is_spoilt_by_rounding: OnceLock::new(),
        }
    }
}

impl From<Instance> for Content {
    fn from(instance: Instance) -> Self {
        PackedInstance::from(instance).into()
    }
}

impl From<InstanceFile> for Content {
    fn from(mut file: InstanceFile) -> Self {
        let is_plain = file.is_plain();
        let instance =
            std::mem::replace(&mut file.instance, super::opaque::placeholder(Default::default()));
        Self { details: (!is_plain).then(|| Box::new(file)), ..instance.into() }
    }
}

impl Content {
    pub fn instance(&self) -> Cow<'_, Instance> {
        self.packed.get()
    }

    /// What the file calls each node, if it has names for them.
    pub fn ids(&self) -> &[String] {
        self.details.as_ref().map_or(&[], |file| &file.ids)
    }

    pub fn is_table(&self) -> bool {
        self.details.as_ref().is_some_and(|file| file.is_table)
    }

    pub fn is_spoilt_by_rounding(&self) -> bool {
        *self.is_spoilt_by_rounding.get_or_init(|| self.instance().is_spoilt_by_rounding())
    }

    pub fn into_file(self) -> InstanceFile {
        let instance = Arc::unwrap_or_clone(self.packed).into_instance();
        let Some(mut file) = self.details else { return instance.into() };
        file.instance = instance;
        *file
    }

    pub fn to_file(&self) -> InstanceFile {
        self.clone().into_file()
    }
}

//! Hands a worker's GPUs to its programs.

use std::{
    process::{Command, Stdio},
    sync::{Arc, LazyLock, Mutex},
};

use vrplab_solver_core::Program;

/// Each device as `CUDA_VISIBLE_DEVICES` names it, with its shares that are in use. Clones share them.
#[derive(Clone, Default)]
pub(super) struct Gpus(Arc<Mutex<Vec<(String, u32)>>>);

/// Dropping it frees the devices.
pub(super) struct HeldGpus {
    all: Gpus,
    positions: Vec<usize>,
    shares_of_each: u32,
    /// The value for `CUDA_VISIBLE_DEVICES`.
    list: String,
    /// The models of the devices, with commas between them.
    pub name: String,
}

/// A line for each GPU of the machine. It is empty without NVIDIA's tools.
static LISTING: LazyLock<String> = LazyLock::new(|| {
    let mut command = Command::new("nvidia-smi");
    command.args(["--query-gpu=index,uuid,name", "--format=csv,noheader"]).stdin(Stdio::null());
    command
        .output()
        .map(|output| String::from_utf8_lossy(&output.stdout).into())
        .unwrap_or_default()
});

/// A device is given by its number, or by the start of its UUID. If the listing lacks it, that is its name.
fn name_of<'a>(device: &'a str, listing: &'a str) -> &'a str {
    let name = |line: &'a str| {
        let mut fields = line.splitn(3, ',').map(str::trim);
        let (index, uuid) = (fields.next()?, fields.next()?);
        fields.next().filter(|_| index == device || uuid.starts_with(device))
    };
    listing.lines().find_map(name).unwrap_or(device)
}

impl HeldGpus {
    pub fn variables(&self) -> [(&'static str, String); 2] {
        // By default CUDA numbers devices by their speed, and `nvidia-smi` by their place on the bus.
        let order = std::env::var("CUDA_DEVICE_ORDER").unwrap_or_else(|_| "PCI_BUS_ID".to_owned());
        [("CUDA_VISIBLE_DEVICES", self.list.clone()), ("CUDA_DEVICE_ORDER", order)]
    }
}

impl Gpus {
    pub fn new(devices: &[String]) -> Self {
        Self(Arc::new(Mutex::new(devices.iter().map(|device| (device.clone(), 0)).collect())))
    }

    pub fn shares(&self) -> u32 {
        self.0.lock().expect("no holder panics").len() as u32 * Program::GPU_SHARES
    }

    /// Shares go to the emptiest device. While a run waits for room, they go to the fullest, so that others come free.
    pub fn take(&self, shares: u32, is_any_waiting: bool) -> Option<HeldGpus> {
        let mut devices = self.0.lock().expect("no holder panics");
        let (count, shares_of_each) =
            (shares.div_ceil(Program::GPU_SHARES) as usize, shares.min(Program::GPU_SHARES));
        let has_room =
            |&position: &usize| devices[position].1 + shares_of_each <= Program::GPU_SHARES;
        let mut positions = Vec::from_iter((0..devices.len()).filter(has_room));
        let sign = if is_any_waiting { -1 } else { 1 };
        positions.sort_by_key(|&position| sign * i64::from(devices[position].1));
        let positions = positions.get(..count)?.to_vec();
        positions.iter().for_each(|&position| devices[position].1 += shares_of_each);
        let taken = Vec::from_iter(positions.iter().map(|&position| devices[position].0.as_str()));
        let name = Vec::from_iter(taken.iter().map(|device| name_of(device, &LISTING))).join(", ");
        let list = taken.join(",");
        Some(HeldGpus { all: self.clone(), positions, shares_of_each, list, name })
    }
}

impl Drop for HeldGpus {
    fn drop(&mut self) {
        let mut devices = self.all.0.lock().expect("no holder panics");
        self.positions.iter().for_each(|&position| devices[position].1 -= self.shares_of_each);
    }
}

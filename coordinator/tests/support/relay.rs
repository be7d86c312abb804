//! A TCP relay on loopback that can delay traffic and cut connections.

use std::{
    io::{Read, Write},
    net::{Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering},
        mpsc,
    },
    thread,
    time::{Duration, Instant},
};

pub struct Relay {
    pub address: SocketAddr,
    /// The accepted ends; shutting one down cuts its connection.
    pub connections: Arc<Mutex<Vec<TcpStream>>>,
    /// In each direction.
    pub delay_ms: Arc<AtomicU64>,
    /// Unless it is 0, the connection on which this many more bytes have passed is cut, once.
    pub cut_after_bytes: Arc<AtomicU64>,
}

impl Relay {
    pub fn to(target: SocketAddr, delay: Duration) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self {
            address: listener.local_addr().unwrap(),
            connections: Arc::default(),
            delay_ms: Arc::new((delay.as_millis() as u64).into()),
            cut_after_bytes: Arc::default(),
        };
        let cut = relay.cut_after_bytes.clone();
        let (connections, delay) = (relay.connections.clone(), relay.delay_ms.clone());
        thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let Ok(far) = TcpStream::connect(target) else { continue };
                forward(&near, &far, delay.clone(), cut.clone());
                forward(&far, &near, delay.clone(), cut.clone());
                connections.lock().unwrap().push(near);
            }
        });
        relay
    }
}

fn forward(
    from: &TcpStream,
    to: &TcpStream,
    delay_ms: Arc<AtomicU64>,
    cut_after_bytes: Arc<AtomicU64>,
) {
    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
    let _ = to.set_nodelay(true);
    let (sender, in_flight) = mpsc::channel();
    thread::spawn(move || {
        let mut buffer = [0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let count_down = |left: u64| (left > 0).then(|| left.saturating_sub(length as u64));
            let left =
                cut_after_bytes.fetch_update(Ordering::Relaxed, Ordering::Relaxed, count_down);
            if left.is_ok_and(|left| left <= length as u64) {
                break;
            }
            let delay = Duration::from_millis(delay_ms.load(Ordering::Relaxed));
            let _ = sender.send((Instant::now() + delay, buffer[..length].to_vec()));
        }
    });
    thread::spawn(move || {
        for (due, bytes) in in_flight {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            let _ = to.write_all(&bytes);
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}

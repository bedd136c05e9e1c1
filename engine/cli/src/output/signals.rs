//! Holds back the signals that end the process while a temporary file has a name.
//!
//! A signal goes to any thread that does not block it, and a thread can change only its own mask.
//! So all threads block these for good, except one that does nothing but take them. No handler is
//! installed, so a signal that is ignored, as under `nohup`, stays ignored.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Mutex, PoisonError};
use std::thread;

use nix::sys::signal::{SigSet, SigmaskHow, Signal};

/// Tells the taking thread whether to block, and hears that it has.
static TAKER: Mutex<Option<(Sender<bool>, Receiver<()>)>> = Mutex::new(None);

/// Runs `command`, in which [`uninterrupted`] then works. No other thread may exist yet.
pub fn with_taker<T>(command: impl FnOnce() -> T) -> T {
    let ending = SigSet::from_iter([
        Signal::SIGINT,
        Signal::SIGTERM,
        Signal::SIGHUP,
        Signal::SIGQUIT,
    ]);
    let Ok(before) = ending.thread_swap_mask(SigmaskHow::SIG_BLOCK) else {
        return command();
    };
    let ((order, orders), (done, heard)) = (mpsc::channel(), mpsc::channel());
    let take = move || {
        let _ = before.thread_set_mask();
        for block in orders {
            let _ = if block {
                ending.thread_block()
            } else {
                before.thread_set_mask()
            };
            let _ = done.send(());
        }
    };
    let taker = || TAKER.lock().unwrap_or_else(PoisonError::into_inner);
    match thread::Builder::new().spawn(take) {
        Ok(_) => *taker() = Some((order, heard)),
        Err(_) => _ = before.thread_set_mask(),
    }
    let result = command();
    *taker() = None;
    let _ = before.thread_set_mask();
    result
}

/// A signal that comes during `work` takes effect when it is done.
pub fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    let taker = TAKER.lock().unwrap_or_else(PoisonError::into_inner);
    let block = |block| {
        if let Some((order, heard)) = &*taker
            && order.send(block).is_ok()
        {
            let _ = heard.recv();
        }
    };
    block(true);
    let result = work();
    block(false);
    result
}

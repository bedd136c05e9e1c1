//! A progress bar for a check that takes long. It changes no mode of the terminal, so Ctrl-C needs no handler.

use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use exvm::Control;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const PATIENCE: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);

pub struct Progress {
    bar: ProgressBar,
    files_done: Arc<AtomicU64>,
    /// Dropping the sender ends the thread.
    painter: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Progress {
    pub fn start(files: usize, control: &Control) -> Self {
        let (bar, files_done) = (ProgressBar::hidden(), Arc::<AtomicU64>::default());
        let painter = std::io::stderr().is_terminal().then(|| {
            let (stop, stopped) = mpsc::channel();
            let (bar, files_done, control) = (bar.clone(), files_done.clone(), control.clone());
            let paint = move || {
                if stopped.recv_timeout(PATIENCE) != Err(RecvTimeoutError::Timeout) {
                    return;
                }
                let amount = if files == 1 {
                    "{percent}%"
                } else {
                    "{pos}/{len} files"
                };
                let style = ProgressStyle::with_template(&format!(
                    "checking {{wide_bar}} {amount} {{elapsed}} "
                ));
                bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
                bar.set_draw_target(ProgressDrawTarget::stderr());
                while stopped.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                    let (done, total) = match files {
                        1 => control.progress(),
                        _ => (files_done.load(Ordering::Relaxed), files as u64),
                    };
                    bar.update(|state| {
                        state.set_len(total.max(1));
                        state.set_pos(done);
                    });
                }
            };
            Some((stop, thread::Builder::new().spawn(paint).ok()?))
        });
        Self {
            bar,
            files_done,
            painter: painter.flatten(),
        }
    }

    /// Counts a file, and keeps the bar off the screen while its results are printed.
    pub fn file_done(&self, print: impl FnOnce()) {
        self.files_done.fetch_add(1, Ordering::Relaxed);
        self.bar.suspend(print);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((stop, painter)) = self.painter.take() {
            drop(stop);
            let _ = painter.join();
        }
        self.bar.finish_and_clear();
    }
}

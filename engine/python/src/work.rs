//! Long work without the GIL, and its errors as exceptions.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use exvm::{Control, Error, Options};
use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;

pyo3::import_exception!(exvm._errors, ExpressError);
pyo3::import_exception!(exvm._errors, LimitError);
pyo3::import_exception!(exvm._errors, NoSchemaError);
pyo3::import_exception!(exvm._errors, NotEvaluatedError);
pyo3::import_exception!(exvm._errors, NotPart21Error);
pyo3::import_exception!(exvm._errors, UsageError);

const BETWEEN_SIGNAL_CHECKS: Duration = Duration::from_millis(30);

pub fn raise(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        // Given the number, Python picks the subclass, such as FileNotFoundError.
        Error::Io { path, source } => match source.raw_os_error() {
            Some(number) => PyOSError::new_err((number, source.to_string(), path.into_os_string())),
            None => PyOSError::new_err(message),
        },
        Error::Express(_) => ExpressError::new_err(message),
        Error::Limit(_) => LimitError::new_err(message),
        Error::NoSchema(_) => NoSchemaError::new_err(message),
        Error::NotEvaluated(_) => NotEvaluatedError::new_err(message),
        Error::NotPart21(_) => NotPart21Error::new_err(message),
        _ => UsageError::new_err(message),
    }
}

/// Only Python's own thread sees Ctrl-C, so the work runs on another while this one watches.
pub fn interruptible<T: Send + 'static>(
    py: Python,
    mut options: Options,
    work: impl FnOnce(&Options) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let control = Control::default();
    options.control = control.clone();
    let (sender, mut receiver) = channel();
    // After Ctrl-C nobody waits for the result.
    std::thread::Builder::new().spawn(move || drop(sender.send(work(&options))))?;
    loop {
        let waiting = &mut receiver;
        match py.detach(move || waiting.recv_timeout(BETWEEN_SIGNAL_CHECKS)) {
            Ok(result) => return result.map_err(raise),
            Err(RecvTimeoutError::Timeout) => {
                py.check_signals().inspect_err(|_| control.cancel())?
            }
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("exvm failed internally"));
            }
        }
    }
}

//! Errors, and the checks on all that crosses from C. No other module reads a raw pointer.

use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use exvm::Error;

/// Why a call failed. Later versions may add kinds.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExvmErrorKind {
    /// A NULL pointer, text that is not UTF-8, or an option that makes no sense.
    Usage = 1,
    /// A file could not be read.
    Io = 2,
    /// The input is not a Part 21 file.
    NotPart21 = 3,
    /// The input is past a limit.
    Limit = 4,
    /// A schema or a query has mistakes.
    Express = 5,
    /// No schema was found.
    NoSchema = 6,
    /// A query has no value.
    NotEvaluated = 7,
    Cancelled = 8,
    /// Anything else, such as a fault in exvm.
    Other = 9,
}

/// A failure, with its kind and its message.
pub struct ExvmError {
    kind: ExvmErrorKind,
    message: CString,
}

impl From<Error> for ExvmError {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::Usage(_) => ExvmErrorKind::Usage,
            Error::Io { .. } => ExvmErrorKind::Io,
            Error::NotPart21(_) => ExvmErrorKind::NotPart21,
            Error::Limit(_) => ExvmErrorKind::Limit,
            Error::Express(_) => ExvmErrorKind::Express,
            Error::NoSchema(_) => ExvmErrorKind::NoSchema,
            Error::NotEvaluated(_) => ExvmErrorKind::NotEvaluated,
            Error::Cancelled => ExvmErrorKind::Cancelled,
            _ => ExvmErrorKind::Other,
        };
        Self {
            kind,
            message: c_string(&error.to_string()),
        }
    }
}

/// The kind of an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_error_kind(error: Option<&ExvmError>) -> ExvmErrorKind {
    error.map_or(ExvmErrorKind::Usage, |error| error.kind)
}

/// The message of an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_error_message(error: Option<&ExvmError>) -> *const c_char {
    error.map_or(std::ptr::null(), |error| error.message.as_ptr())
}

/// Releases an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_error_free(_error: Option<Box<ExvmError>>) {}

/// An argument that may not be NULL.
pub fn required<T>(argument: Option<T>, name: &str) -> Result<T, Error> {
    argument.ok_or_else(|| Error::Usage(format!("`{name}` is NULL")))
}

/// A string that the caller lends for the length of a call.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub struct ExvmText(*const c_char);

impl ExvmText {
    pub fn get(&self, name: &str) -> Result<&str, Error> {
        required((!self.0.is_null()).then_some(()), name)?;
        // SAFETY: only C makes one of these, and promises a string that ends in NUL.
        let text = unsafe { CStr::from_ptr(self.0) };
        text.to_str()
            .map_err(|_| Error::Usage(format!("`{name}` is not UTF-8")))
    }
}

/// An array of the caller's. An empty one may be NULL.
pub unsafe fn array<'a, T>(first: *const T, count: usize, name: &str) -> Result<&'a [T], Error> {
    if count == 0 {
        return Ok(&[]);
    }
    required((!first.is_null()).then_some(()), name)?;
    // SAFETY: the caller promises `count` values from `first` on.
    Ok(unsafe { std::slice::from_raw_parts(first, count) })
}

/// C strings end at the first NUL, so one in a user's text is escaped.
pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\u{0}")).unwrap_or_default()
}

/// Where the caller wants an error, or NULL.
#[repr(transparent)]
pub struct ExvmErrorOut(*mut *mut ExvmError);

impl ExvmErrorOut {
    /// Runs the body of a function, and turns a failure or a panic into an error for C.
    pub fn guard<T>(self, body: impl FnOnce() -> Result<T, Error>) -> Option<T> {
        let (value, failure) = match catch_unwind(AssertUnwindSafe(body)) {
            Ok(Ok(value)) => (Some(value), None),
            Ok(Err(error)) => (None, Some(error.into())),
            Err(_) => (
                None,
                Some(ExvmError {
                    kind: ExvmErrorKind::Other,
                    message: c"exvm failed internally".into(),
                }),
            ),
        };
        if !self.0.is_null() {
            // SAFETY: only C makes one of these, and promises a place for one pointer.
            unsafe {
                self.0
                    .write(failure.map_or(std::ptr::null_mut(), |failure| {
                        Box::into_raw(Box::new(failure))
                    }))
            };
        }
        value
    }

    /// For a function that returns a string of the caller's.
    pub fn guard_string(self, body: impl FnOnce() -> Result<String, Error>) -> *mut c_char {
        self.guard(body)
            .map_or(std::ptr::null_mut(), |text| c_string(&text).into_raw())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error() {
        let mut error = std::ptr::null_mut();
        assert_eq!(
            ExvmErrorOut(&raw mut error).guard::<()>(|| panic!("on purpose")),
            None
        );
        // SAFETY: the guard has just made this box.
        assert_eq!(unsafe { Box::from_raw(error) }.kind, ExvmErrorKind::Other);
    }

    /// To write it anew, set `EXVM_WRITE_HEADER`.
    #[test]
    fn the_header_is_what_cbindgen_makes() {
        let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
        let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
        let builder = cbindgen::Builder::new()
            .with_config(config)
            .with_src(root.join("src/lib.rs"));
        let (mut made, header) = (Vec::new(), root.join("include/exvm.h"));
        builder.generate().unwrap().write(&mut made);
        if std::env::var_os("EXVM_WRITE_HEADER").is_some() {
            std::fs::write(&header, &made).unwrap();
        }
        assert_eq!(
            String::from_utf8(made).unwrap(),
            std::fs::read_to_string(header).unwrap()
        );
    }
}

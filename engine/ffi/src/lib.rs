//! The C interface. `include/exvm.h` is generated from it, and states who owns what.

// The contract is the same for every function, and stands once at the top of the header.
#![allow(clippy::missing_safety_doc)]

mod boundary;
mod inputs;
mod options;
mod query;
mod report;

use std::ffi::{CString, c_char};

/// The version of the library, such as "0.1.0". It lives for ever.
#[unsafe(no_mangle)]
pub extern "C" fn exvm_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Releases a string that a function returned as `char *`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_string_free(string: *mut c_char) {
    if !string.is_null() {
        // SAFETY: the caller returns a string that came from `CString::into_raw`.
        drop(unsafe { CString::from_raw(string) });
    }
}

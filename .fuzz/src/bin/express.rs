//! Any text is parsed and linked without a panic, and its mistakes point into it.
#![no_main]

use exvm_syntax::{Arena, DEFAULT_MAX_NESTING};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exvm_fuzz::on_engine_thread(|| {
        let text = String::from_utf8_lossy(bytes);
        let arena = Arena::default();
        let whole = exvm_syntax::parse_file(&arena, &text, DEFAULT_MAX_NESTING);
        let pieces = exvm_syntax::parse_file_in_pieces(&arena, &text, DEFAULT_MAX_NESTING, 16);
        assert_eq!(format!("{whole:?}"), format!("{pieces:?}"));
        let mut errors = whole.errors;
        let query = exvm_syntax::parse_expression_list(&arena, &text, DEFAULT_MAX_NESTING);
        errors.extend(query.err().unwrap_or_default());
        for error in errors {
            let range = error.span.start as usize..error.span.end as usize;
            assert!(text.get(range).is_some(), "{error:?}");
        }
        exvm_syntax::schema_names(&text);
        exvm_syntax::is_incomplete(&text);
        exvm_fuzz::link(&text);
    });
});

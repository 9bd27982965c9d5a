//! What every fuzz target does.

/// Reads the bytes through to the IR, and works out each diagnostic's position. It must neither panic nor hang.
pub fn compile(name: &str, bytes: &[u8]) {
    match depc::Model::from_source(name, bytes) {
        Ok(model) => drop(model.warnings()),
        Err(report) => {
            let is_error = |diagnostic: &depc::Diagnostic| diagnostic.code.starts_with('E');
            assert!(report.diagnostics().iter().any(is_error), "a refusal must say why");
            // Rendering slices the source, so it finds a span that splits a character.
            drop(report.to_string());
        }
    }
}

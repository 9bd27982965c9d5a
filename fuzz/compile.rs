//! What every fuzz target does.

/// Reads the bytes through to the IR, and works out each diagnostic's position. It must neither panic nor hang.
pub fn compile(name: &str, bytes: &[u8]) {
    examine(depc::Model::from_source(name, bytes));
}

/// As `compile`, for the file of a `table` statement.
pub fn read_table(bytes: &[u8]) {
    examine(depc::Model::compile(&depc::Input::file("model.dep"), &WithTable(bytes)));
}

const TABLE: &str =
    "table t(tag: String, du: Rate, mttr: Time = 8 h, dc: Probability = 0, spare: Bool = false) from \"t\"";

struct WithTable<'a>(&'a [u8]);

impl depc::Files for WithTable<'_> {
    fn read(&self, path: &std::path::Path) -> std::io::Result<Vec<u8>> {
        Ok(if path.ends_with("t") { self.0 } else { TABLE.as_bytes() }.to_vec())
    }
}

fn examine(compiled: Result<depc::Model, depc::Report>) {
    match compiled {
        Ok(model) => drop(model.warnings()),
        Err(report) => {
            let is_error = |diagnostic: &depc::Diagnostic| diagnostic.code.starts_with('E');
            assert!(report.diagnostics().iter().any(is_error), "a refusal must say why");
            // Rendering slices the source, so it finds a span that splits a character.
            drop(report.to_string());
        }
    }
}

//! The format and destination of a command's result.

use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::session::{Outcome, Session};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::driver::{Answer, Content};
use crate::report::text::Style;
use crate::results::Status;
use crate::source::Sources;

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Text,
    Json,
    Csv,
    Html,
    Xlsx,
    // Of `depc test` alone.
    #[value(hide = true)]
    Junit,
    // Of `depc trace` alone: a `test` block.
    #[value(hide = true)]
    Test,
}

impl Format {
    pub const ALL: &[Self] = &[Self::Text, Self::Json, Self::Csv, Self::Html, Self::Xlsx];

    fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    fn of_file(path: &Path, offered: &[Self]) -> Option<Self> {
        match path.extension()?.to_str()?.to_lowercase().as_str() {
            "txt" => Some(Self::Text),
            "htm" => Some(Self::Html),
            "xml" => offered.contains(&Self::Junit).then_some(Self::Junit),
            "dep" => offered.contains(&Self::Test).then_some(Self::Test),
            extension => Self::from_str(extension, true).ok(),
        }
    }
}

#[derive(clap::Args, Clone, Debug)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputFlags {
    /// The format [default: by the extension of --output, or text]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Write to this file, which is replaced only once the new one is whole
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

/// Where a result goes and in what format, once both are known to be possible.
pub(super) struct Output<'a> {
    pub format: Format,
    pub file: Option<&'a Path>,
    session: &'a Session,
}

impl OutputFlags {
    pub fn file(&self) -> Option<&Path> {
        self.output.as_deref()
    }

    /// Call it before any work, so that a bad choice costs none. `inputs` are files that must not be overwritten.
    pub fn open<'a>(
        &'a self,
        offered: &[Format],
        inputs: &[PathBuf],
        session: &'a Session,
    ) -> Result<Output<'a>, Status> {
        let file = self.output.as_deref();
        let refuse = |message: String| {
            let help = format!("give `--format` one of {}", listing(offered.iter().map(|format| format.name())));
            session.fail(Diagnostic::new(Code::Usage, message).help(help))
        };
        let format = match (self.format, file) {
            (Some(format), _) => format,
            (None, None) => Format::Text,
            (None, Some(file)) => Format::of_file(file, offered)
                .ok_or_else(|| refuse(format!("the name `{}` gives no format", file.display())))?,
        };
        if !offered.contains(&format) {
            return Err(refuse(format!("this command cannot write {}", format.name())));
        }
        if format == Format::Xlsx && file.is_none() {
            let error = Diagnostic::new(Code::Usage, "a workbook needs a file");
            return Err(session.fail(error.help("add `-o results.xlsx`")));
        }
        session.check_destination(file, inputs)?;
        if format == Format::Json {
            session.answer_in_json(file);
        }
        Ok(Output { format, file, session })
    }
}

impl Output<'_> {
    /// In any format but HTML, which takes computing.
    pub fn present(&self, answer: &Answer, style: Style) -> Outcome {
        if matches!(*answer.content, Content::Refusal) {
            return Err(self.session.refuse(&answer.diagnostics, &answer.sources));
        }
        if self.format == Format::Xlsx {
            self.session.show(&answer.diagnostics, &answer.sources);
            let workbook = answer.xlsx().map_err(|error| self.session.fail(error))?;
            return self.session.write_bytes(self.file, &workbook).map(|_| answer.status());
        }
        self.finish(&self.render(answer, style), &answer.diagnostics, &answer.sources, answer.status())
    }

    pub fn render(&self, answer: &Answer, style: Style) -> String {
        match self.format {
            Format::Text | Format::Html | Format::Xlsx | Format::Junit | Format::Test => {
                answer.text(Style { colour: self.session.colour(self.file), ..style })
            }
            Format::Json => answer.json(),
            Format::Csv => answer.csv(),
        }
    }

    /// Writes the result, and shows the diagnostics unless the reader already has them as JSON.
    pub fn finish(&self, text: &str, diagnostics: &[Diagnostic], sources: &Sources, status: Status) -> Outcome {
        if self.format != Format::Json || self.file.is_some() {
            self.session.show(diagnostics, sources);
        }
        self.session.write(self.file, text).map(|_| status)
    }
}

use std::ffi::{CString, c_char};
use std::ptr::null;

use exvm::{Finding, Report, ReportFormat, Verdict};

use crate::boundary::{ExvmErrorOut, ExvmText, c_string, required};
use crate::inputs::{ExvmModel, ExvmSchemas};
use crate::options::{ExvmOptions, or_default};

/// The result of one check.
pub struct ExvmReport {
    report: Report,
    findings: Vec<ExvmFinding>,
}

/// One finding, borrowed from its report.
pub struct ExvmFinding {
    severity: CString,
    kind: CString,
    code: CString,
    rule: Option<CString>,
    message: CString,
    instance: Option<u64>,
    line: u32,
    culprits: Vec<u64>,
}

/// The outcome of a check. The numbers are the command's exit codes.
#[repr(C)]
pub enum ExvmVerdict {
    Conforms = 0,
    Violations = 1,
    Failed = 2,
    Incomplete = 3,
}

impl From<&Finding> for ExvmFinding {
    fn from(finding: &Finding) -> Self {
        Self {
            severity: c_string(finding.severity.as_str()),
            kind: c_string(finding.kind.as_str()),
            code: c_string(&finding.code),
            rule: finding.rule.as_deref().map(c_string),
            message: c_string(&finding.message),
            instance: finding.instance,
            line: finding.line.unwrap_or(0),
            culprits: finding.culprits.clone(),
        }
    }
}

/// Checks a model against the schema that governs it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_check(
    schemas: Option<&ExvmSchemas>,
    model: Option<&ExvmModel>,
    options: Option<&ExvmOptions>,
    error: ExvmErrorOut,
) -> Option<Box<ExvmReport>> {
    error.guard(|| {
        let model = &required(model, "model")?.0;
        // The report may be rendered as SARIF.
        let mut options = exvm::Options::clone(&or_default(options));
        options.fingerprints = true;
        let report = required(schemas, "schemas")?
            .0
            .for_model(model)?
            .check_with(model, &options)?;
        Ok(Box::new(ExvmReport {
            findings: report.findings.iter().map(ExvmFinding::from).collect(),
            report,
        }))
    })
}

/// The verdict; "failed" for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_report_verdict(report: Option<&ExvmReport>) -> ExvmVerdict {
    match report.map(|report| report.report.verdict) {
        Some(Verdict::Conforms) => ExvmVerdict::Conforms,
        Some(Verdict::Violations) => ExvmVerdict::Violations,
        Some(Verdict::Incomplete) => ExvmVerdict::Incomplete,
        _ => ExvmVerdict::Failed,
    }
}

/// The number of findings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_report_size(report: Option<&ExvmReport>) -> usize {
    report.map_or(0, |report| report.findings.len())
}

/// A finding by its position from 0; NULL past the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_report_finding(
    report: Option<&ExvmReport>,
    index: usize,
) -> Option<&ExvmFinding> {
    report?.findings.get(index)
}

/// The whole report, explanations included, as "text", "json", "sarif", "junit" or "html".
/// Release it with `exvm_string_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_report_render(
    report: Option<&ExvmReport>,
    format: ExvmText,
    error: ExvmErrorOut,
) -> *mut c_char {
    error.guard_string(|| {
        let (report, format) = (
            required(report, "report")?,
            format.get("format")?.parse::<ReportFormat>()?,
        );
        report.report.render(format)
    })
}

/// Releases a report and its findings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_report_free(_report: Option<Box<ExvmReport>>) {}

/// "error", "warning" or "note".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_finding_severity(finding: Option<&ExvmFinding>) -> *const c_char {
    finding.map_or(null(), |finding| finding.severity.as_ptr())
}

/// Its kind as in the JSON report, such as "where".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_finding_kind(finding: Option<&ExvmFinding>) -> *const c_char {
    finding.map_or(null(), |finding| finding.kind.as_ptr())
}

/// The id of its rule, or else a stable name such as "attribute/type".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_finding_code(finding: Option<&ExvmFinding>) -> *const c_char {
    finding.map_or(null(), |finding| finding.code.as_ptr())
}

/// The id of its rule; NULL where no rule applies.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_finding_rule(finding: Option<&ExvmFinding>) -> *const c_char {
    finding
        .and_then(|finding| finding.rule.as_ref())
        .map_or(null(), |rule| rule.as_ptr())
}

/// What is wrong.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_finding_message(finding: Option<&ExvmFinding>) -> *const c_char {
    finding.map_or(null(), |finding| finding.message.as_ptr())
}

/// The id of its instance; NULL for the header or a global rule.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_finding_instance(finding: Option<&ExvmFinding>) -> Option<&u64> {
    finding?.instance.as_ref()
}

/// Its line in the file, from 1; 0 if it has none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_finding_line(finding: Option<&ExvmFinding>) -> u32 {
    finding.map_or(0, |finding| finding.line)
}

/// The id of a culprit by its position from 0; NULL past the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_finding_culprit(
    finding: Option<&ExvmFinding>,
    index: usize,
) -> Option<&u64> {
    finding?.culprits.get(index)
}

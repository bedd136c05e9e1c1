// A program compiled against the header of release 0.1.0, which lies beside it, and linked to
// today's library. It calls every function. Run it in `inputs/`.
#undef NDEBUG
#include <assert.h>
#include <string.h>

#include "exvm.h"

static const char *SCHEMA = "SCHEMA shop; ENTITY shelf; width : REAL; END_ENTITY; END_SCHEMA;";
static const char *PACK = "RULE bare FOR (shelf); WHERE wr1 : SIZEOF(shelf) > 1; END_RULE;";
static const char *MODEL =
    "ISO-10303-21;HEADER;FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');"
    "FILE_SCHEMA(('SHOP'));ENDSEC;DATA;\n#1=SHELF('wide');\nENDSEC;END-ISO-10303-21;";

static ExvmError *error;

static bool is(const char *found, const char *expected) { return found && !strcmp(found, expected); }

static void fails(bool succeeded, ExvmErrorKind kind) {
  assert(!succeeded && error && exvm_error_kind(error) == kind && *exvm_error_message(error));
  exvm_error_free(error);
}

// Releases the text.
static void holds(char *text, const char *part) {
  assert(text && !error && strstr(text, part));
  exvm_string_free(text);
}

static ExvmModel *model_of(const char *text) {
  return exvm_model_from_bytes((const uint8_t *)text, strlen(text), "memory.stp", NULL, &error);
}

static ExvmOptions *option(const char *name, const char *value) {
  ExvmOptions *options = exvm_options_new();
  assert(exvm_options_set(options, name, value, &error) && !error);
  return options;
}

static ExvmVerdict verdict(const ExvmSchemas *schemas, const char *path, const char *name,
                           const char *value) {
  ExvmOptions *options = option(name, value);
  ExvmModel *model = exvm_model_from_path(path, options, &error);
  ExvmReport *report = exvm_check(schemas, model, options, NULL);
  ExvmVerdict found = exvm_report_verdict(report);
  assert(report);
  exvm_report_free(report);
  exvm_model_free(model);
  exvm_options_free(options);
  return found;
}

static void options(const ExvmSchemas *yard) {
  assert(verdict(yard, "bad.stp", "select", "mass") == EXVM_VERDICT_CONFORMS);
  assert(verdict(yard, "bad.stp", "ignore", "*") == EXVM_VERDICT_CONFORMS);
  assert(verdict(yard, "faulty/utf-16.stp", "strict", "false") == EXVM_VERDICT_CONFORMS);
  assert(verdict(yard, "faulty/utf-16.stp", "strict", "true") == EXVM_VERDICT_VIOLATIONS);
  assert(verdict(yard, "good.stp", "undecided", "error") == EXVM_VERDICT_VIOLATIONS);
  assert(verdict(yard, "incomplete.stp", "no-optimize", "true") == EXVM_VERDICT_INCOMPLETE);
  assert(verdict(yard, "good.stp", "encoding", "windows-1251") == EXVM_VERDICT_CONFORMS);
  assert(verdict(yard, "good.stp", "jobs", "1") == EXVM_VERDICT_CONFORMS);
  const char *limits[] = {"max-file-size", "max-unpacked-size", "max-nesting",
                          "max-depth",     "max-steps",         "max-memory"};
  for (size_t i = 0; i < sizeof limits / sizeof *limits; i++)
    exvm_options_free(option(limits[i], "1000"));
}

static void report(const ExvmSchemas *yard) {
  ExvmOptions *options = exvm_options_new();
  ExvmModel *model = exvm_model_from_path("bad.stp", options, &error);
  assert(exvm_model_size(model) == 4);
  ExvmReport *report = exvm_check(yard, model, options, &error);
  assert(!error && exvm_options_progress(options) == 1.0);
  exvm_options_cancel(options);
  fails(exvm_check(yard, model, options, &error), EXVM_ERROR_KIND_CANCELLED);
  // Handles are released in any order.
  exvm_options_free(options);
  exvm_model_free(model);

  assert(exvm_report_verdict(report) == EXVM_VERDICT_VIOLATIONS);
  assert(exvm_report_size(report) == 3 && !exvm_report_finding(report, 3));
  const ExvmFinding *finding = exvm_report_finding(report, 2);
  assert(is(exvm_finding_severity(finding), "error") && is(exvm_finding_kind(finding), "where"));
  assert(is(exvm_finding_rule(finding), "stack.light") && *exvm_finding_message(finding));
  assert(*exvm_finding_instance(finding) == 4 && exvm_finding_line(finding) == 11);
  assert(*exvm_finding_culprit(finding, 0) == 3 && !exvm_finding_culprit(finding, 1));
  const char *formats[] = {"text", "json", "sarif", "junit", "html"};
  for (size_t i = 0; i < sizeof formats / sizeof *formats; i++)
    holds(exvm_report_render(report, formats[i], &error), "stack.light");
  fails(exvm_report_render(report, "no such format", &error), EXVM_ERROR_KIND_USAGE);
  exvm_report_free(report);
}

static void from_memory(void) {
  ExvmSchemas *schemas = exvm_schemas_new(NULL);
  assert(exvm_schemas_add_text(schemas, "shop.exp", SCHEMA, &error));
  assert(exvm_schemas_add_rules_text(schemas, "pack.exp", PACK, &error));
  ExvmModel *model = model_of(MODEL);
  ExvmReport *report = exvm_check(schemas, model, NULL, NULL);
  exvm_schemas_free(schemas);
  exvm_model_free(model);

  const ExvmFinding *value = exvm_report_finding(report, 0), *rule = exvm_report_finding(report, 1);
  assert(is(exvm_finding_kind(value), "attribute") && !exvm_finding_rule(value));
  assert(is(exvm_finding_kind(rule), "global") && is(exvm_finding_rule(rule), "bare.wr1"));
  assert(!exvm_finding_instance(rule) && exvm_finding_line(rule) == 0);
  holds(exvm_report_render(report, "json", &error), "\"memory.stp\"");
  exvm_report_free(report);
}

static void query(void) {
  ExvmSchemas *schemas = exvm_schemas_new(NULL);
  assert(exvm_schemas_add(schemas, "yard.exp", NULL));
  assert(exvm_schemas_add_rules(schemas, "pack.exp", &error));
  ExvmModel *model = exvm_model_from_path("good.stp", NULL, NULL);
  ExvmQuery *query = exvm_query_new(schemas, model, NULL, &error);
  exvm_schemas_free(schemas);
  exvm_model_free(model);

  assert(exvm_query_set_string(query, "wanted", "it's", &error));
  assert(exvm_query_set_integer(query, "large", INT64_C(1) << 40, &error));
  assert(exvm_query_set_real(query, "share", 0.25, &error));
  assert(exvm_query_set_instance(query, "chosen", 3, &error));
  holds(exvm_query_run(query, "QUERY(c <* crate | c.code = wanted)", &error),
        "\"value\":[{\"instance\":2}]");
  holds(exvm_query_run(query, "twice(large)", &error), "\"value\":2199023255552");
  holds(exvm_query_run(query, "chosen.weight * share", &error), "\"value\":5.0");
  holds(exvm_query_run(query, "1", &error), "\"warnings\":[]");
  fails(exvm_query_run(query, "1 / 0", &error), EXVM_ERROR_KIND_NOT_EVALUATED);
  fails(exvm_query_run(query, "no_such_name", &error), EXVM_ERROR_KIND_EXPRESS);
  exvm_query_free(query);
}

static void errors(void) {
  fails(exvm_model_from_path(NULL, NULL, &error), EXVM_ERROR_KIND_USAGE);
  fails(exvm_model_from_path("\xff.stp", NULL, &error), EXVM_ERROR_KIND_USAGE);
  fails(exvm_model_from_path("missing.stp", NULL, &error), EXVM_ERROR_KIND_IO);
  fails(model_of("<html>"), EXVM_ERROR_KIND_NOT_PART21);
  ExvmOptions *small = option("max-file-size", "100");
  fails(exvm_model_from_path("good.stp", small, &error), EXVM_ERROR_KIND_LIMIT);
  fails(exvm_options_set(small, "jobs", "many", &error), EXVM_ERROR_KIND_USAGE);
  ExvmSchemas *unknown = exvm_schemas_new(small);
  assert(exvm_schemas_add(unknown, "no_such_schema", &error));
  fails(exvm_schemas_load(unknown, &error), EXVM_ERROR_KIND_NO_SCHEMA);
  exvm_schemas_free(unknown);
  exvm_options_free(small);
}

static void null_handles(void) {
  assert(!exvm_check(NULL, NULL, NULL, NULL) && exvm_report_verdict(NULL) == EXVM_VERDICT_FAILED);
  assert(!exvm_model_size(NULL) && !exvm_report_size(NULL) && !exvm_report_finding(NULL, 0));
  assert(!exvm_finding_rule(NULL) && !exvm_finding_line(NULL) && !exvm_error_message(NULL));
  exvm_string_free(NULL);
  exvm_error_free(NULL);
  exvm_schemas_free(NULL);
  exvm_model_free(NULL);
  exvm_options_free(NULL);
  exvm_query_free(NULL);
  exvm_report_free(NULL);
}

int main(void) {
  assert(strchr(exvm_version(), '.'));
  ExvmSchemas *yard = exvm_schemas_new(NULL);
  assert(exvm_schemas_add(yard, "yard.exp", &error) && exvm_schemas_load(yard, &error));
  options(yard);
  report(yard);
  exvm_schemas_free(yard);
  from_memory();
  query();
  errors();
  null_handles();
  return 0;
}

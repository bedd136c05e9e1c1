// Bad arguments, ownership and queries. It is run under valgrind.
#include <assert.h>
#include <string.h>

#include "exvm.h"

static const char *SCHEMA =
    "SCHEMA shop; ENTITY shelf; name : STRING; width : REAL;"
    "WHERE wide : width > 0.0; END_ENTITY; END_SCHEMA;";
static const char *FILE_TEXT =
    "ISO-10303-21;HEADER;FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');"
    "FILE_SCHEMA(('SHOP'));ENDSEC;DATA;\n#1=SHELF('it''s',1.);\n#7=SHELF('low',-2.);\n"
    "ENDSEC;END-ISO-10303-21;";

static void expect(ExvmError *error, ExvmErrorKind kind, const char *words) {
  assert(error && exvm_error_kind(error) == kind && strstr(exvm_error_message(error), words));
  exvm_error_free(error);
}

static void bad_arguments(void) {
  ExvmError *error;
  assert(!exvm_model_from_path(NULL, NULL, &error));
  expect(error, EXVM_ERROR_KIND_USAGE, "`path` is NULL");
  assert(!exvm_model_from_path("\xff.stp", NULL, &error));
  expect(error, EXVM_ERROR_KIND_USAGE, "not UTF-8");
  assert(!exvm_model_from_path("no such file.stp", NULL, &error));
  expect(error, EXVM_ERROR_KIND_IO, "no such file.stp");
  assert(!exvm_model_from_bytes(NULL, 3, "x", NULL, &error));
  expect(error, EXVM_ERROR_KIND_USAGE, "`bytes` is NULL");
  assert(!exvm_model_from_bytes((const uint8_t *)"<html>", 6, "x", NULL, &error));
  expect(error, EXVM_ERROR_KIND_NOT_PART21, "HTML");
  assert(!exvm_check(NULL, NULL, NULL, NULL));
  assert(!exvm_report_finding(NULL, 0) && !exvm_finding_rule(NULL));
  assert(exvm_report_verdict(NULL) == EXVM_VERDICT_FAILED);
  exvm_report_free(NULL);
  exvm_string_free(NULL);

  ExvmSchemas *broken = exvm_schemas_new(NULL);
  assert(exvm_schemas_add_text(broken, "s.exp", "SCHEMA s; ENTITY a; b : c; END_ENTITY; END_SCHEMA;", NULL));
  assert(!exvm_schemas_load(broken, &error));
  expect(error, EXVM_ERROR_KIND_EXPRESS, "`c` is not declared");
  exvm_schemas_free(broken);
}

int main(void) {
  bad_arguments();
  ExvmError *error;
  ExvmOptions *options = exvm_options_new();
  assert(!exvm_options_set(options, "jobs", "many", &error));
  expect(error, EXVM_ERROR_KIND_USAGE, "jobs");
  ExvmSchemas *schemas = exvm_schemas_new(options);
  assert(exvm_schemas_add_text(schemas, "shop.exp", SCHEMA, &error) && !error);
  ExvmModel *model = exvm_model_from_bytes((const uint8_t *)FILE_TEXT, strlen(FILE_TEXT), "shop.stp", NULL, NULL);
  assert(exvm_model_size(model) == 2);
  ExvmReport *report = exvm_check(schemas, model, options, NULL);
  ExvmQuery *query = exvm_query_new(schemas, model, NULL, NULL);
  assert(exvm_options_progress(options) == 1.0);
  exvm_options_cancel(options);
  assert(!exvm_check(schemas, model, options, &error));
  expect(error, EXVM_ERROR_KIND_CANCELLED, "cancelled");

  // What was made from them outlives them.
  exvm_options_free(options);
  exvm_schemas_free(schemas);
  exvm_model_free(model);

  const ExvmFinding *finding = exvm_report_finding(report, 0);
  assert(exvm_report_verdict(report) == EXVM_VERDICT_VIOLATIONS && exvm_report_size(report) == 1);
  assert(!strcmp(exvm_finding_rule(finding), "shelf.wide") && !strcmp(exvm_finding_kind(finding), "where"));
  assert(!strcmp(exvm_finding_code(finding), "shelf.wide") && !exvm_finding_code(NULL));
  assert(*exvm_finding_instance(finding) == 7 && exvm_finding_line(finding) == 3);
  assert(*exvm_finding_culprit(finding, 0) == 7 && !exvm_finding_culprit(finding, 1));
  exvm_report_free(report);

  assert(exvm_query_set_string(query, "wanted", "it's", NULL));
  char *answer = exvm_query_run(query, "QUERY(s <* shelf | s.name = wanted)", NULL);
  assert(strstr(answer, "\"value\":[{\"instance\":1}]"));
  exvm_string_free(answer);
  assert(!exvm_query_run(query, "1 / 0", &error));
  expect(error, EXVM_ERROR_KIND_NOT_EVALUATED, "division by zero");
  exvm_query_free(query);
  return 0;
}

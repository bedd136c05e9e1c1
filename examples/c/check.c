// Usage: check FILE [SCHEMA]. Prints each finding, and exits as `exvm check` does.
#include <inttypes.h>
#include <stdio.h>

#include "exvm.h"

int main(int argc, char **argv) {
  ExvmError *error = NULL;
  ExvmSchemas *schemas = exvm_schemas_new(NULL);
  if (argc > 2) exvm_schemas_add(schemas, argv[2], &error);
  ExvmModel *model = error ? NULL : exvm_model_from_path(argv[1], NULL, &error);
  ExvmReport *report = error ? NULL : exvm_check(schemas, model, NULL, &error);
  if (error) fprintf(stderr, "%s\n", exvm_error_message(error));

  for (size_t index = 0; index < exvm_report_size(report); index++) {
    const ExvmFinding *finding = exvm_report_finding(report, index);
    const char *rule = exvm_finding_rule(finding);
    const uint64_t *instance = exvm_finding_instance(finding);
    printf("%s %s", exvm_finding_severity(finding), rule ? rule : exvm_finding_kind(finding));
    if (instance) printf(" #%" PRIu64, *instance);
    printf("\n");
  }

  ExvmVerdict verdict = exvm_report_verdict(report);
  exvm_report_free(report);
  exvm_model_free(model);
  exvm_schemas_free(schemas);
  exvm_error_free(error);
  return verdict;
}

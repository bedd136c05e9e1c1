// Usage: report FILE. Prints the text report, and the number of faces.
#include <iostream>
#include <memory>
#include <stdexcept>

#include "exvm.h"

// Makes a call, throws its error, and owns its result.
template <typename T, typename... Parameters, typename... Arguments>
auto call(void (*release)(T *), T *(*function)(Parameters...), Arguments... arguments) {
  ExvmError *error = nullptr;
  std::unique_ptr<T, void (*)(T *)> result(function(arguments..., &error), release);
  std::unique_ptr<ExvmError, decltype(&exvm_error_free)> owned(error, exvm_error_free);
  if (error) throw std::runtime_error(exvm_error_message(error));
  return result;
}

int main(int, char **argv) try {
  std::unique_ptr<ExvmSchemas, decltype(&exvm_schemas_free)> schemas(exvm_schemas_new(nullptr), exvm_schemas_free);
  auto model = call(exvm_model_free, exvm_model_from_path, argv[1], nullptr);
  auto report = call(exvm_report_free, exvm_check, schemas.get(), model.get(), nullptr);
  std::cout << call(exvm_string_free, exvm_report_render, report.get(), "text").get();

  auto query = call(exvm_query_free, exvm_query_new, schemas.get(), model.get(), nullptr);
  std::cout << call(exvm_string_free, exvm_query_run, query.get(), "SIZEOF(face)").get() << '\n';
  return exvm_report_verdict(report.get());
} catch (const std::exception &error) {
  std::cerr << error.what() << '\n';
  return EXVM_VERDICT_FAILED;
}

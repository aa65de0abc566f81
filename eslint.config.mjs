// package.json does not say "type": "module", since that would also apply to JupyterLab's scripts in .venv.
import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";

export default defineConfig(globalIgnores(["*/", "!epiwidgets/"]), {
  files: ["**/*.{js,mjs}"],
  extends: [js.configs.recommended],
  languageOptions: { globals: globals.browser },
  rules: {
    eqeqeq: "error",
    "no-var": "error",
    "prefer-const": "error",
    // A student's text is never run as code.
    "no-eval": "error",
    "no-implied-eval": "error",
    "no-new-func": "error",
  },
});

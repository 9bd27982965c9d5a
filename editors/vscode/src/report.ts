import { spawn } from "node:child_process";
import * as path from "node:path";
import { text } from "node:stream/consumers";

import * as vscode from "vscode";

interface Run {
  html: string;
  messages: string;
}

/** Cancelling interrupts depc, which then reports what it has so far. */
async function run(program: string, file: string, cancellation: vscode.CancellationToken): Promise<Run> {
  const child = spawn(program, ["run", file, "--format", "html"], { cwd: path.dirname(file) });
  const ended = new Promise((resolve, reject) => child.on("close", resolve).on("error", reject));
  const listener = cancellation.onCancellationRequested(() => child.kill("SIGINT"));
  try {
    const [html, messages] = await Promise.all([text(child.stdout), text(child.stderr), ended]);
    return { html, messages };
  } catch (error) {
    return { html: "", messages: `Cannot run ${program}: ${String(error)}\n` };
  } finally {
    listener.dispose();
  }
}

/** One panel for each model's report. */
export class Reports implements vscode.Disposable {
  private readonly panels = new Map<string, vscode.WebviewPanel>();
  private readonly log = vscode.window.createOutputChannel("depc run");

  async open(program: string, model = vscode.window.activeTextEditor?.document.uri): Promise<void> {
    // depc reads from the disk, and a model may use other files.
    const unsaved = vscode.workspace.textDocuments.filter(
      (document) => document.languageId === "dep" && document.isDirty && !document.isUntitled,
    );
    const saved = await Promise.all(unsaved.map((document) => document.save()));
    if (model?.scheme !== "file" || saved.includes(false)) {
      void vscode.window.showErrorMessage("Save the model first.");
      return;
    }
    const file = model.fsPath;
    const { html, messages } = await vscode.window.withProgress(
      { location: vscode.ProgressLocation.Notification, title: `Running ${path.basename(file)}`, cancellable: true },
      (_, cancellation) => run(program, file, cancellation),
    );
    this.log.replace(messages);
    if (html === "") {
      // The last report is of another text.
      this.panels.get(file)?.dispose();
      this.log.show(true);
      return;
    }
    const panel = this.panels.get(file) ?? this.addPanel(file);
    panel.webview.html = html;
    panel.reveal(undefined, true);
  }

  private addPanel(file: string): vscode.WebviewPanel {
    const panel = vscode.window.createWebviewPanel(
      "dep.report",
      `Report: ${path.basename(file)}`,
      { viewColumn: vscode.ViewColumn.Beside, preserveFocus: true },
      { enableScripts: true, enableFindWidget: true, localResourceRoots: [] },
    );
    panel.onDidDispose(() => this.panels.delete(file));
    this.panels.set(file, panel);
    return panel;
  }

  dispose(): void {
    this.log.dispose();
    this.panels.forEach((panel) => {
      panel.dispose();
    });
  }
}

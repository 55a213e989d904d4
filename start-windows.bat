@echo off
rem Double-click this to open SAE Workbench. Leave its window open while you work.
pushd "%~dp0"
set "SAE_PYTHON="
for %%P in ("py -3" "python" "py -3.15-64" "py -3.14-64" "py -3.13-64" "py -3.12-64" "py -3.11-64") do (
  if not defined SAE_PYTHON %%~P scripts\start.py check >nul 2>&1 && set "SAE_PYTHON=%%~P"
)
if defined SAE_PYTHON goto start
py -3 scripts\start.py check 2>&1 | findstr /c:"SAE Workbench"
echo Install Python with the "Windows installer (64-bit)" from python.org, then double-click this again.
pause
exit /b 1

:start
%SAE_PYTHON% scripts\start.py %*
if errorlevel 1 pause

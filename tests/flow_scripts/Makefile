# A stand-in for OpenROAD-flow-scripts: its variables and hooks, and a new process for each stage with only the .odb.
include config.mk
export FLOW_VARIANT ?= base
export RESULTS_DIR = results/$(FLOW_VARIANT)
export REPORTS_DIR = reports/$(FLOW_VARIANT)
here := $(dir $(firstword $(MAKEFILE_LIST)))
STAGES = floorplan tapcell io_placement detail_route density_fill final_report

all:
	mkdir -p $(RESULTS_DIR) $(REPORTS_DIR)
	for stage in $(STAGES); do STAGE=$$stage "$(OPENROAD_EXE)" -no_init -no_splash -exit $(here)stage.tcl || exit; done

variant:
	@echo $(FLOW_VARIANT) $$PRE_TAPCELL_TCL
